"""Run every benchmark beside its peer, or those named: python tests/benchmarks/run.py [NAME...].

A benchmark is a file bench_NAME.py here whose `rows()` yields `harness.Row`s.
"""

import importlib
import os
import sys
from pathlib import Path

for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"):
    os.environ.setdefault(variable, "1")

if __name__ == "__main__":
    found = sorted(p.stem.removeprefix("bench_") for p in Path(__file__).parent.glob("bench_*.py"))
    for name in sys.argv[1:] or found:
        print(f"\n{name}: case, our cost, peer, its cost, ratio", flush=True)
        for row in importlib.import_module(f"bench_{name}").rows():
            print(row, flush=True)
