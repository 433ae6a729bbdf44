"""Holding simulated figures against true ones."""


def assert_covers(estimate, truth):
    """Tests hold hundreds of figures against the truth, so each gets a very wide interval."""
    low, high = estimate.interval(0.9999)
    assert low <= truth <= high, (estimate, truth)


def assert_covers_times(result, expected):
    for name in ("wait", "sojourn"):
        time = getattr(result, name)
        if f"{name}_mean" in expected:
            assert_covers(time.mean(), expected[f"{name}_mean"])
        for t, share in expected.get(f"{name}_sf", []):
            assert_covers(time.sf(t), share)
