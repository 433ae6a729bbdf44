import pytest

from sojourn._units import parse_duration, parse_unit


@pytest.mark.parametrize(
    ("text", "seconds"),
    [
        (2.5, 2.5),
        ("20", 20),
        ("20s", 20),
        ("9ms", 0.009),
        ("3 Min", 180),
        ("1.5h", 5400),
        ("1h30min", 5400),
        ("1e3us", 0.001),
        ("26:03:20.5", 93800.5),
    ],
)
def test_durations(text, seconds):
    assert parse_duration(text) == seconds


@pytest.mark.parametrize("text", ["", "-1s", "3:20", "5 ages", "min", "nan", "1e999", True, None])
def test_a_bad_duration_names_the_argument(text):
    with pytest.raises(ValueError, match="--wait must be a time"):
        parse_duration(text, "--wait")


def test_units():
    assert [parse_unit(unit) for unit in ("ms", " Minutes", "d")] == [0.001, 60, 86400]
    with pytest.raises(ValueError, match="--unit must be"):
        parse_unit("ages", "--unit")
