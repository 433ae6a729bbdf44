"""What a program written against an earlier release may use is all still there.

`python tests/test_released.py tests/released/NEW.json` adds a file for the code as it stands.
"""

import argparse
import contextlib
import importlib
import inspect
import io
import json
import shlex
import sys
import tempfile
import warnings
from pathlib import Path

import numpy as np
import pytest

import sojourn as sj
from sojourn.cli import main
from sojourn.cli._main import build_parser

FILES = sorted((Path(__file__).parent / "released").glob("*.json"))
PACKAGES = (
    "diffusion laws logs loss model renewal report residual results simulation sizing solvers"
    " staffing"
)
MM = "--interarrival 'exponential(mean=2)' --service 'exponential(mean=1)'"
MG2 = "--interarrival 'exponential(mean=1)' --service 'lognormal(mean=1, scv=2)' --servers 2"
# A result that `empty_system` makes. Its constructor took an object of a private class.
PRIVATE_CONSTRUCTORS = {"sojourn.residual.EmptySystem"}
COMMANDS = [
    f"solve {MM}",
    f"solve {MG2}",
    f"solve {MG2} --patience 'uniform(low=0, high=4)'",
    f"simulate {MM} --customers 1e5 --seed 1",
    f"size {MM} --wait 1 --probability 0.9",
    f"size {MG2} --wait 1 --probability 0.8",
    "log LOG --servers 2",
    "log LOG --servers 2 --wait 10min --probability 0.9 --growth 1.2 --by hour",
    "demo",
    "demo day",
    "demo network",
]


def parameters(function):
    try:
        signature = inspect.signature(function)
    except (TypeError, ValueError):
        return []
    return [
        [name, each.kind.name, "required" if each.default is each.empty else repr(each.default)]
        for name, each in signature.parameters.items()
    ]


def signatures():
    """Every public function, class and method, with its parameters."""
    found = {}
    for package in ["sojourn", *(f"sojourn.{name}" for name in PACKAGES.split())]:
        module = importlib.import_module(package)
        for name in module.__all__:
            thing = getattr(module, name)
            own = getattr(thing, "__module__", "").startswith("sojourn")
            found[f"{package}.{name}"] = parameters(thing) if own else []
            if own and inspect.isclass(thing):
                for member in public_names(thing):
                    value = getattr(thing, member)
                    own = getattr(value, "__module__", "") or ""
                    listed = parameters(value) if own.startswith("sojourn") else []
                    found[f"{package}.{name}.{member}"] = listed
    return found


def public_names(thing):
    return [name for name in dir(thing) if not name.startswith("_")]


def flags():
    [commands] = (a for a in build_parser()._actions if isinstance(a, argparse._SubParsersAction))
    return {
        name: sorted(flag for action in parser._actions for flag in action.option_strings)
        for name, parser in commands.choices.items()
    }


def keys(value, path=""):
    if isinstance(value, dict):
        return {found for key, item in value.items() for found in keys(item, f"{path}.{key}")} | {
            path
        }
    if isinstance(value, list):
        return {found for item in value for found in keys(item, f"{path}[]")} | {path}
    return {path}


def a_log(folder):
    """Two days of calls at two servers, with their recorded waits."""
    rng = np.random.default_rng(0)
    arrivals, services = np.cumsum(rng.exponential(300, 600)), rng.exponential(400, 600)
    waits = sj.replay(arrivals, services, servers=2).waits
    stamps = np.datetime64("2025-03-03") + (1000 * arrivals).astype("timedelta64[ms]")
    rows = (",".join(map(str, row)) for row in zip(stamps, services, waits, strict=True))
    path = Path(folder) / "calls.csv"
    path.write_text("\n".join(["arrival,talk_s,wait_s", *rows]))
    return str(path)


def json_keys(command, folder):
    words = [a_log(folder) if word == "LOG" else word for word in shlex.split(command)]
    with contextlib.redirect_stdout(io.StringIO()) as out:
        assert main([*words, "--json"]) == 0
    return sorted(keys(json.loads(out.getvalue())))


def answers(folder):
    """What the verbs return, since most of those classes have no public name."""
    poisson, uniform = sj.Exponential(mean=1.5), sj.Uniform(low=0, high=2)
    queue, target = sj.Queue(poisson, uniform), sj.Target(wait=600, probability=0.9)
    log = sj.read_log(a_log(folder))
    analysis = sj.analyze(log, servers=2, target=target)
    several = sj.solve(sj.Queue(poisson, uniform, servers=2))
    return {
        "solve": sj.solve(queue),
        "solve, any laws on several servers": several,
        "its mean wait": several.wait.mean(),
        "its p99": several.wait.ppf(0.99),
        "its p_wait": several.p_wait,
        "simulate": sj.simulate(queue, customers=200_000, seed=1),
        "transient": sj.transient(queue, 3, tol=1e-3),
        "replay": sj.replay([0, 1], [3, 3]),
        "size": sj.size(queue, target),
        "sweep": sj.sweep([queue]),
        "read_log": log,
        "analyze": analysis,
        "analyze.replay": analysis.replay,
        "analyze.model": analysis.model,
        "analyze.verdict": analysis.verdict,
    }


def attributes(folder):
    found = {}
    for name, answer in answers(folder).items():
        listed = keys(answer.to_dict(), "to_dict()") if hasattr(answer, "to_dict") else ()
        found[name] = sorted({*public_names(answer), *listed})
    return found


@pytest.fixture(params=FILES, ids=lambda path: path.stem)
def released(request):
    return json.loads(request.param.read_text())


def test_calls_still_fit(released):
    current = signatures()
    assert released["signatures"].keys() - current.keys() == set()
    for name, old in released["signatures"].items():
        if name in PRIVATE_CONSTRUCTORS:
            continue
        new = {parameter: (kind, default) for parameter, kind, default in current[name]}
        positional = [parameter for parameter, kind, _ in old if kind.startswith("POSITIONAL")]
        assert list(new)[: len(positional)] == positional, name
        for parameter, kind, default in old:
            new_kind, new_default = new.pop(parameter)
            assert new_kind in (kind, "POSITIONAL_OR_KEYWORD"), (name, parameter)
            assert default in (new_default, "required"), (name, parameter)
        added = [kind for kind, default in new.values() if default == "required"]
        assert all(kind.startswith("VAR_") for kind in added), name


def lost(old, new):
    gone = {name: sorted(set(names) - set(new[name])) for name, names in old.items()}
    return {name: names for name, names in gone.items() if names}


def test_flags_are_still_taken(released):
    assert lost(released["flags"], flags()) == {}


def test_json_keys_are_still_written(released, tmp_path):
    current = {command: json_keys(command, tmp_path) for command in released["json"]}
    assert lost(released["json"], current) == {}


def test_answers_keep_their_attributes_and_keys(released, tmp_path):
    assert lost(released["attributes"], attributes(tmp_path)) == {}


def seeded_runs():
    gaps, service = sj.Gamma(mean=0.5, scv=2), sj.Lognormal(mean=1, scv=2)
    queues = [
        sj.Queue(sj.Exponential(mean=1.5), service),
        sj.Queue(gaps, sj.Weibull(mean=1, scv=0.5), servers=3),
        sj.Queue(gaps, [1, 2, 2, 7], servers=40, capacity=41),
        sj.Queue(gaps, service, servers=2, capacity=9, patience=sj.Uniform(low=0, high=3)),
    ]
    runs = [sj.simulate(queue, customers=300_000, seed=7) for queue in queues]
    return [[run.wait.mean(), run.sojourn.mean(), run.p_wait, run.p_block] for run in runs]


def test_a_seed_gives_the_same_run(released):
    # Instruction sets differ in their last digits.
    assert np.array(seeded_runs()) == pytest.approx(np.array(released["seeded"]), rel=1e-9)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(action="error"):
        interface = {
            "signatures": signatures(),
            "flags": flags(),
            "json": {command: json_keys(command, folder) for command in COMMANDS},
            "attributes": attributes(folder),
            "seeded": seeded_runs(),
        }
    with open(sys.argv[1], "x") as file:
        parts = (f"{json.dumps(name)}: {json.dumps(part)}" for name, part in interface.items())
        file.write("{\n" + ",\n".join(parts).replace('], "', '],\n"') + "\n}\n")
