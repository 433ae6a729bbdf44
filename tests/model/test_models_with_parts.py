"""Classes, closed queues and networks as values: what they report, and what they refuse."""

import dataclasses
import pickle

import pytest

import sojourn as sj
from sojourn.model import Feature, features, require_steady_state

UNIT, NONE = sj.Exponential(mean=1), sj.Deterministic(0)


def classes(*rates, **options):
    each = {f"c{k}": sj.CustomerClass(sj.Exponential(rate=r), UNIT) for k, r in enumerate(rates)}
    return sj.MultiClassQueue(each, **options)


def network(rate=0.5, **stations):
    return sj.Network(sj.Exponential(rate=rate), stations)


def page():
    return network(
        0.1,
        web=sj.Station(UNIT, servers=2, next="page"),
        page=sj.Fork(["db", "cache"], next={"web": 0.2}),
        db=sj.Station(UNIT, copies=4, next={"db": 0.5}),
        cache=sj.Station(UNIT, copies=4, dispatch="all"),
    )


@pytest.mark.parametrize(
    "build", [lambda: classes(0.2, 0.3), lambda: sj.ClosedQueue(3, NONE, UNIT), page]
)
def test_models_are_values(build):
    model = build()
    assert model == build() == pickle.loads(pickle.dumps(model)) == dataclasses.replace(model)
    assert hash(model) == hash(build())


def test_the_order_of_classes_counts():
    model = classes(0.2, 0.3)
    assert model != sj.MultiClassQueue(dict(reversed(list(model.classes.items()))))


def test_features_come_from_every_class():
    model = sj.MultiClassQueue(
        {"a": sj.CustomerClass(UNIT, UNIT, UNIT), "b": sj.CustomerClass(UNIT, sj.Deterministic(2))},
        servers=4,
    )
    names = "CLASSES PRIORITY PATIENCE GENERAL_SERVICE SEVERAL_SERVERS"
    assert features(model) == {Feature[name] for name in names.split()}
    assert (model.load, model.arrival_rate, model.service.mean()) == (0.75, 2, 1.5)


def test_an_overloaded_class_is_named_with_those_above_it():
    with pytest.raises(
        sj.UnstableQueueError, match=r"'c2' is over.*'c0', 'c1' can.*out 'c2', 'c3'"
    ):
        require_steady_state(classes(0.2, 0.3, 0.6, 0.1, discipline="preemptive"))


def test_visits_and_loads():
    model = page()
    assert dict(model.visits) == pytest.approx(
        {"web": 1.25, "page": 1.25, "db": 2.5, "cache": 1.25}
    )
    assert [part.load for part in model.parts.values()] == pytest.approx([0.0625, 0.0625, 0.125])
    assert (model.bottleneck, model.servers) == ("cache", 10)


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: sj.MultiClassQueue({}), "classes must be a dict with one entry or more"),
        (lambda: sj.MultiClassQueue({"a": UNIT}), r"classes\['a'\] must be a CustomerClass"),
        (lambda: classes(0.1, discipline="lifo"), "'priority', 'preemptive', 'fcfs', 'sharing'"),
        (lambda: sj.Queue(UNIT, UNIT, patience=UNIT, discipline="sharing"), "leave out patience"),
        (lambda: sj.ClosedQueue(0, UNIT, UNIT), "population must be a whole number, 1 or more"),
        (lambda: sj.ClosedQueue(2, NONE, NONE), "think must have a finite mean, above 0"),
        (lambda: sj.Station(UNIT, dispatch="best"), "dispatch must be one of"),
        (lambda: sj.Fork("db"), "branches must be a list"),
        (lambda: network(a=sj.Station(UNIT, next="b")), "'a' leads to 'b', which is not in"),
        (lambda: network(a=sj.Station(UNIT, next={"a": 1.2})), "at station 'a' add up to 1.2"),
        (lambda: network(a=sj.Station(UNIT), b=sj.Station(UNIT)), "nobody reaches station 'b'"),
        (
            lambda: network(a=sj.Station(UNIT, next={"b": 0.5}), b=sj.Station(UNIT, next="b")),
            "no way out of station 'b'",
        ),
        (
            lambda: network(a=sj.Fork(["b"]), b=sj.Station(UNIT, next="a")),
            "no way out of station 'a'",
        ),
        (
            lambda: network(a=sj.Fork(["b", "b"]), b=sj.Station(UNIT, next={"a": 0.6})),
            "come back to 'a' without end",
        ),
        (
            lambda: require_steady_state(
                network(a=sj.Station(UNIT, next="b"), b=sj.Station(UNIT.scaled(5)))
            ),
            "load at station 'b' is 2.5.*at least 3 servers",
        ),
    ],
)
def test_bad_input_is_refused_by_name(build, message):
    with pytest.raises(ValueError, match=message):
        build()
