"""Reading and replaying ten million rows, beside polars reading and parsing the same file."""

import sys
import tempfile
from pathlib import Path

import numpy as np
import polars as pl
from harness import Row, cpu_seconds, process_cost

import sojourn as sj

SERVERS = 8
SPELLINGS = {"ISO": "%Y-%m-%d %H:%M:%S%.6f", "day first": "%d/%m/%Y %H:%M:%S", "epoch ms": None}


def write_log(path, rows, spelling):
    """Ten arrivals a second at a load of 0.85, with two columns that are not needed."""
    rng = np.random.default_rng(1)
    micros = 1_710_406_800_000_000 + np.cumsum(rng.exponential(1e5, rows)).astype(np.int64)
    frame = pl.DataFrame(
        {
            "id": np.arange(rows),
            "timestamp": pl.Series(micros).cast(pl.Datetime("us")) if spelling else micros // 1000,
            "duration_s": rng.exponential(0.085 * SERVERS, rows).round(4),
            "status": rng.choice([200, 404, 500], rows),
        }
    )
    if path.suffix == ".csv":
        frame.write_csv(path, datetime_format=spelling)
    elif path.suffix == ".jsonl":
        frame.write_ndjson(path)
    else:
        frame.write_parquet(path)


def ours(path):
    log = sj.read_log(path)
    return sj.replay(log.arrivals, log.service, servers=SERVERS).waits


def theirs(path, spelling):
    """Polars is told the columns and the format, which `read_log` has to find."""
    scan = {".csv": pl.scan_csv, ".jsonl": pl.scan_ndjson, ".parquet": pl.scan_parquet}[path.suffix]
    time = pl.col("timestamp")
    if spelling and path.suffix != ".parquet":
        time = time.str.to_datetime(spelling.replace("%.6f", "%.f"))
    return scan(path).select(time, "duration_s").collect()


def peak_gigabytes(path):
    """The most memory that a new process holds while it reads and replays. Needs Linux."""
    return process_cost(f"import bench_logs; bench_logs.ours({str(path)!r})")[1] / 1e3


def measure(folder, name, suffix, spelling):
    path, costs = Path(folder) / f"log{suffix}", {}
    for count in (10**6, 10**7):
        write_log(path, count, spelling)
        costs[count] = cpu_seconds(lambda: ours(path), least=2)
    peer = cpu_seconds(lambda: theirs(path, spelling), least=2)
    yield Row(f"1e7 rows, {name}", costs[10**7], "polars, read and parse", peer, 1 / 5)
    yield Row("  growth", costs[10**7], "our 1e6 rows, times 12", 12 * costs[10**6], 1)
    if sys.platform == "linux":
        yield Row("  peak memory", peak_gigabytes(path), "the limit", 2, 1, unit="GB")
    path.unlink()


def write_access_logs(folder, rows=10**6):
    """Ten requests a second as nginx logs them, and the same fields as CSV with ISO times."""
    rng = np.random.default_rng(1)
    seconds = 1_710_406_800 + np.cumsum(rng.exponential(0.1, rows)).astype(np.int64)
    frame = pl.DataFrame(
        {
            "host": "192.0.2." + pl.Series(rng.integers(1, 255, rows)).cast(pl.String),
            "time": pl.Series(seconds * 1000).cast(pl.Datetime("ms")),
            "request": "GET /item/" + pl.Series(rng.integers(0, 9999, rows)).cast(pl.String),
            "status": rng.choice([200, 404, 500], rows),
            "bytes": rng.integers(100, 9999, rows),
            "agent": "Mozilla/5.0 (X11; Linux x86_64; rv:128.0) Gecko/20100101 Firefox/128.0",
            "rt": np.char.mod("%.3f", rng.exponential(0.085 * SERVERS, rows)),
        }
    )
    table, access = Path(folder) / "access.csv", Path(folder) / "access.log"
    frame.write_csv(table, datetime_format="%Y-%m-%dT%H:%M:%S+01:00")
    frame = frame.with_columns(pl.col("time").dt.to_string("%d/%b/%Y:%H:%M:%S +0100"))
    line = pl.format('{} - - [{}] "{} HTTP/1.1" {} {} "-" "{}" rt={}', *frame.columns)
    frame.select(line).write_csv(access, include_header=False, quote_style="never")
    return access, table


def access_log(folder):
    access, table = (cpu_seconds(lambda p=p: sj.read_log(p)) for p in write_access_logs(folder))
    return Row("1e6 lines of an access log", access, "our reading of it as CSV", table, 1 / 2)


def rows():
    with tempfile.TemporaryDirectory() as folder:
        yield access_log(folder)
        for name, spelling in SPELLINGS.items():
            yield from measure(folder, f"CSV, {name}", ".csv", spelling)
        yield from measure(folder, "JSON Lines", ".jsonl", SPELLINGS["ISO"])
        yield from measure(folder, "Parquet", ".parquet", SPELLINGS["ISO"])
