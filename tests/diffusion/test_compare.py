import json
import pickle
import runpy
from pathlib import Path

import pytest

import sojourn as sj
from references import load
from sojourn import diffusion

REFERENCE = load("diffusion")
TABLES = runpy.run_path(str(Path(__file__).parents[2] / "docs/examples/diffusion_tables.py"))


def test_the_example_gives_the_six_tables_of_errors():
    for row in REFERENCE["error_tables"]:
        errors = TABLES["percent_errors"](row["system"], row["quantity"], row["rho"])
        assert errors == pytest.approx(row["recomputed"], abs=2e-4), row


def test_the_example_gives_the_two_tables_of_probabilities():
    for row in REFERENCE["pmf_tables"]:
        pmf = TABLES["probabilities"](row["system"], row["rho"])[row["row"]]
        assert pmf == pytest.approx(row["recomputed"], abs=1e-6), row


def test_many_servers_have_only_sakasegawas_mean():
    queue = sj.Queue(sj.Exponential(rate=1.6), sj.Exponential(mean=1), servers=2)
    comparison = pickle.loads(pickle.dumps(diffusion.compare(queue)))
    [row] = comparison.rows
    assert (row.exact, row.error) == pytest.approx((40 / 9, row.value * 9 / 40 - 1))
    assert list(json.loads(json.dumps(comparison.to_dict()))) == ["sakasegawa"]
    assert "+1.13%" in repr(comparison)
