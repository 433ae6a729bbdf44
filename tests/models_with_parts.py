"""The reference cases for classes, closed queues and networks, and short ways to build others."""

import sojourn as sj
from references import load


def law(described):
    [(name, arguments)] = described.items()
    return getattr(sj, name)(**arguments)


def classes(*streams, **options):
    """Poisson classes "0", "1", ... from pairs of a rate and a service law."""
    each = [sj.CustomerClass(sj.Exponential(rate=rate), service) for rate, service in streams]
    return sj.MultiClassQueue({str(k): one for k, one in enumerate(each)}, **options)


def model_of(case):
    if "population" in case:
        laws = law(case["think"]), law(case["service"])
        return sj.ClosedQueue(case["population"], *laws, case["servers"])
    if "classes" in case:
        each = {
            one["name"]: sj.CustomerClass(law(one["interarrival"]), law(one["service"]))
            for one in case["classes"]
        }
        return sj.MultiClassQueue(each, case["servers"], discipline=case["discipline"])
    stations = {}
    for one in case["stations"]:
        given = {key: one[key] for key in ("servers", "copies", "dispatch", "next") if key in one}
        node = (
            sj.Fork(one["fork"], **given)
            if "fork" in one
            else sj.Station(law(one["service"]), **given)
        )
        stations[one["name"]] = node
    return sj.Network(law(case["interarrival"]), stations)


CLASS_CASES, NETWORK_CASES = load("classes"), load("networks")
