"""The days of tests/reference/day.json."""

import sojourn as sj
from references import load

EVALUATION = {case["name"]: case for case in load("day")["evaluation"]}
PLANNING = {case["name"]: case for case in load("day")["planning"]}


def day_of(case, **changes):
    means, patience = case["service_mean"], case.get("patience_mean")
    each = isinstance(means, list)
    given = {
        "interval": case["interval"],
        "service": [sj.Exponential(mean=m) for m in means] if each else sj.Exponential(mean=means),
        "servers": case.get("servers"),
        "patience": patience and sj.Exponential(mean=patience),
        "capacity": case.get("capacity"),
        "start": case["start"],
        "handover": case["handover"],
    }
    return sj.Day(case["arrivals"], **{**given, **changes})


def target_of(case):
    return sj.Target(wait=case["within"], probability=case["probability"])


def shifts_of(case):
    return [sj.Shift(**shift) for shift in case["shifts"]]
