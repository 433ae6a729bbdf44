import math
import pickle
from concurrent.futures import Future, ThreadPoolExecutor

import pytest

import sojourn as sj
from sojourn._errors import warn_accuracy
from sojourn.sizing import _sweep

LOADS = (0.2, 1.5, 0.8)


@pytest.fixture
def queues():
    return [sj.Queue(sj.Exponential(rate=load), sj.Exponential(mean=1)) for load in LOADS]


def assert_mm1_with_one_overloaded(rows):
    assert [row["wait_mean"] for row in rows] == pytest.approx([0.25, math.nan, 4], nan_ok=True)
    assert rows[2]["sojourn_p99"] == pytest.approx(5 * math.log(100))
    assert [row["failure"].split(":")[0] for row in rows] == ["", "UnstableQueueError", ""]
    assert rows.results[1] is None
    assert rows.results[2].p_wait == pytest.approx(0.8)


def test_one_failure_loses_nothing_else(queues):
    rows = sj.sweep(iter(queues))
    assert_mm1_with_one_overloaded(rows)
    assert_mm1_with_one_overloaded(pickle.loads(pickle.dumps(rows)))
    assert repr(rows).startswith("3 queues, 1 failed")


def test_a_given_executor_is_left_running(queues):
    with ThreadPoolExecutor(2) as pool:
        assert_mm1_with_one_overloaded(sj.sweep(queues, executor=pool))
        assert pool.submit(abs, -1).result() == 1


def test_dask(queues):
    distributed = pytest.importorskip("distributed")
    with distributed.Client(
        n_workers=1, threads_per_worker=2, host="127.0.0.1", dashboard_address=None
    ) as client:
        assert_mm1_with_one_overloaded(sj.sweep(queues, executor=client.get_executor()))
        assert_mm1_with_one_overloaded(sj.sweep(queues, executor=client))


def test_a_lost_worker_is_a_failed_row(queues):
    class Lossy(ThreadPoolExecutor):
        def submit(self, work, queue, options):
            if queue.load > 0.5:
                return super().submit(work, queue, options)
            future = Future()
            future.set_exception(RuntimeError("gone"))
            return future

    with Lossy(1) as pool:
        rows = sj.sweep(queues, pool)
    assert rows[0]["failure"] == "RuntimeError: gone"
    assert rows[2]["wait_mean"] == pytest.approx(4)


@pytest.mark.parametrize("library", ["pandas", "polars"])
def test_rows_make_a_frame_even_when_the_odd_one_comes_last(queues, library):
    finite = sj.Queue(queues[0].interarrival, queues[0].service, capacity=3)
    rows = sj.sweep([queues[0]] * 101 + [queues[1], finite])
    frame = pytest.importorskip(library).DataFrame(rows)
    assert frame.shape == (103, len(rows[0]))
    assert frame["capacity"][102] == 3
    assert "load is 1.5" in frame["failure"][101]


def test_labels_and_warnings_come_back(queues, monkeypatch):
    def doubtful(queue):
        if queue.load > 0.5:
            warn_accuracy("rough")
        return sj.solve(queue)

    monkeypatch.setattr(_sweep, "solve", doubtful)
    with pytest.warns(sj.AccuracyWarning, match="1 of 2 queues.*'noon': rough"):
        rows = sj.sweep({"night": queues[0], "noon": queues[2]})
    assert [(row["label"], row["warning"]) for row in rows] == [("night", ""), ("noon", "rough")]


def test_bad_input(queues):
    assert sj.sweep([]) == []
    with pytest.raises(ValueError, match=r"queues\[1\] must be a Queue, got 7"):
        sj.sweep([queues[0], 7])
    with pytest.raises(ValueError, match="list or dict"):
        sj.sweep(queues[0])
    with pytest.raises(ValueError, match="executor"):
        sj.sweep(queues, executor=4)


def test_to_dict_gives_the_columns(queues):
    assert sj.sweep(queues).to_dict()["wait_mean"] == pytest.approx(
        [0.25, math.nan, 4], nan_ok=True
    )
    assert sj.sweep([]).to_dict() == {}
