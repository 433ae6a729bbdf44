"""Models read from TOML. The files in stored/ are of released versions, and must never change."""

from pathlib import Path

import pytest

import sojourn as sj
from sojourn._model_file import MOST_BYTES, ModelFile
from sojourn.model import ClosedQueue, CustomerClass, Day, Fork, MultiClassQueue, Network, Station

STORED = Path(__file__).parent / "stored" / "model-files-1"
MM1 = 'interarrival = "exponential(mean=2)"\nservice = "exponential(mean=1)"\n'
NETWORK = 'interarrival = "exponential(mean=2)"\n[stations.web]\nservice = "exponential(mean=1)"\n'


def exp(mean):
    return sj.Exponential(mean=mean)


VERSION_1 = {
    "queue": sj.Queue(sj.Exponential(rate=30 / 3600), [60, 120, 300], 2, 9, [60, 90, 240]),
    "classes": MultiClassQueue(
        {
            "très urgent": CustomerClass(exp(4), sj.Gamma(mean=1, scv=2).capped(10)),
            "routine": CustomerClass(
                sj.Erlang(k=2, mean=2), sj.Deterministic(1), sj.Uniform(low=0, high=9)
            ),
        },
        2,
        20,
        "preemptive",
    ),
    "closed": ClosedQueue(12, exp(5), exp(0.25), 2, "sharing"),
    "network": Network(
        exp(1),
        {
            "web": Station(exp(1), 2, 3, "shortest", "page"),
            "page": Fork(["db", "cache"], {"web": 0.1}),
            "db": Station(sj.Uniform(low=0, high=1)),
            "cache": Station([0.1, 0.2]),
        },
    ),
    "day": Day(
        *([10, 20.5, 0], 1800, [exp(180), exp(240), exp(300)], [2, 4, 1], exp(120), 30, 3),
        handover="preemptive",
        busyness=0.1,
        labels=["Mon 9:00", "Mon 9:30", "Tue 9:00"],
        openings=[2],
    ),
}


@pytest.fixture
def written(tmp_path):
    def write(content):
        path = tmp_path / "model.toml"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return write


@pytest.mark.parametrize("name", VERSION_1)
def test_files_of_version_1_open_whole(name):
    assert sj.read_model(STORED / f"{name}.toml") == VERSION_1[name]


def test_targets_of_version_1():
    assert ModelFile(STORED / "queue.toml").target() == sj.Target(
        wait=30, probability=0.8, p_block=0.01
    )
    assert ModelFile(STORED / "classes.toml").target() == {
        "très urgent": sj.Target(mean_wait=0.1),
        "routine": sj.Target(sojourn=5, probability=0.9),
    }


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize("newline", ["\n", "\r\n"])
def test_files_as_windows_saves_them(written, encoding, newline):
    path = written(f"# é\n{MM1}".replace("\n", newline).encode(encoding))
    assert sj.read_model(path) == sj.Queue(exp(2), exp(1))


def test_observations_are_looked_for_beside_the_model(written, tmp_path, monkeypatch):
    for folder, times in ((tmp_path, "1\n3\n"), (tmp_path / "elsewhere", "7\n7\n")):
        folder.mkdir(exist_ok=True)
        (folder / "times").write_text(times)
    monkeypatch.chdir(tmp_path / "elsewhere")
    written('interarrival = "exponential(mean=9)"\nservice = "times"')
    assert sj.read_model("../model.toml").service.mean() == 2


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (MM1 + "server = 2", "no key 'server'; did you mean 'servers'"),
        (MM1 + "Capacity = 2", "did you mean 'capacity'"),
        (NETWORK.replace("stations", "station"), "did you mean 'stations'"),
        (NETWORK + "copys = 2", "stations.web has no key 'copys'; did you mean 'copies'"),
        (NETWORK + "[stations.both]\nbranch = ['web']", "did you mean 'branches'"),
        (NETWORK + "unit = 's'", "goes above the first"),
        (NETWORK + "servers = 0", "stations.web: servers must be a whole number"),
        (NETWORK + "next = 'db'", "'web' leads to 'db'"),
        (NETWORK.replace("mean=1", "men=1"), "stations.web.service: cannot read the law"),
        ("stations = 3", "needs interarrival"),
        (MM1 + "classes = [1]", "no key 'interarrival'"),
        ("classes = [1]", r"must be a table, begun by \[classes\]"),
        (MM1 + "servers = two", r"not valid TOML.*line 3.*straight quotes"),
        (MM1 + "servers = [1,", "line 3"),
        (MM1 + "patience = 'exponential(mean=1min)'", "has a unit.*has none.*with unit"),
        (MM1 + "patience = 3", "patience: .*[Dd]eterministic"),
        (MM1 + "patience = 'gone.csv'", "patience: .*gone.csv"),
        (MM1 + "patience = ''", "patience: .*expected a law"),
        (MM1 + "version = 2", "version 2.*upgrade"),
        (MM1 + "version = '1'", "version must be 1"),
        ("", "needs interarrival"),
        (b"# ok\n# caf\xe9\n", "line 2 is not UTF-8"),
        pytest.param("a = " + "[" * 5000, "nested too deeply", id="deep"),
        pytest.param("#" * (MOST_BYTES + 1), "at most 4 MiB", id="large"),
    ],
)
def test_refusals_name_the_file_and_the_cause(written, content, message):
    with pytest.raises(ValueError, match=rf"model\.toml: .*{message}"):
        sj.read_model(written(content))
