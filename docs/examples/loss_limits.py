"""Kim and Kim's (2018) limits on service time: their formulas beside `sojourn.loss`.

The publication has formulas and no tables, so the cases here are our own.
"""

import math

import sojourn as sj
from sojourn import loss

ARRIVAL_RATE, SERVICE = 2, sj.Exponential(rate=1)


def published_limit(servers, blocking):
    """The closed forms for one and two servers."""
    root = math.sqrt(blocking * (2 - blocking)) if servers == 2 else 0
    erlangs = (blocking + root) / (1 - blocking)
    return -math.log1p(-erlangs / ARRIVAL_RATE)


def one_group():
    print("The limit on service time that meets a blocking target")
    print("servers  target  published     cutoff  conditional  simulated blocking (cutoff)")
    for servers, target in [(1, 0.1), (1, 0.3), (2, 0.1), (2, 0.3), (3, 0.1), (5, 0.01)]:
        cutoff, conditional = (
            loss.time_limit(
                arrival_rate=ARRIVAL_RATE, service=SERVICE, servers=servers, blocking=target, kind=k
            )
            for k in ("cutoff", "conditional")
        )
        queue = sj.Queue(sj.Exponential(rate=ARRIVAL_RATE), cutoff.service, servers, servers)
        low, high = sj.simulate(queue, seed=1).p_block.interval()
        published = f"{published_limit(servers, target):.5f}" if servers <= 2 else "none"
        print(
            f"{servers:7}{target:8}{published:>11}{cutoff.limit:11.5f}{conditional.limit:13.5f}"
            f"  {low:.4f} to {high:.4f}"
        )


def two_groups():
    print("\nBlocking with an overflow group: the published formula is that of repacking")
    print("servers  erlangs  repacking  hunting")
    for servers, erlangs in [((3, 2), (2, 8)), ((3, 2), (4, 1)), ((5, 5), (4, 20))]:
        primary, overflow = (
            (count, sj.Exponential(mean=load)) for count, load in zip(servers, erlangs, strict=True)
        )
        repacking, hunting = (
            loss.two_groups(arrival_rate=1, primary=primary, overflow=overflow, policy=policy)
            for policy in ("repacking", "hunting")
        )
        print(f"{servers!s:9}{erlangs!s:9}{repacking.blocking:9.5f}{hunting.blocking:9.5f}")


def conditioned_laws():
    print("\nLaws conditioned to lie within a limit C")
    print("C  exponential: mean  variance   normal: variance")
    for limit in (1, 2, 5):
        exponential = SERVICE.truncated(high=limit)
        normal = sj.TruncatedNormal(mu=10, sigma=1, low=10 - limit, high=10 + limit)
        print(f"{limit}{exponential.mean():19.5f}{exponential.var():10.5f}{normal.var():19.5f}")


if __name__ == "__main__":
    one_group()
    two_groups()
    conditioned_laws()
