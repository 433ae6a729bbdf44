"""Every field of every numerical route against independent answers, on many seeded queues."""

import sys
import warnings
from collections.abc import Iterator
from pathlib import Path

from harness import Row

sys.path.append(str(Path(__file__).parents[1]))
from field_search import faults

QUEUES = 1800


def rows() -> Iterator[Row]:
    warnings.simplefilter("ignore")
    faulty = [found for seed in range(QUEUES) if (found := faults(seed))]
    for found in faulty:
        print(*found, sep="\n")
    note = f"{len(faulty)} faulty"
    yield Row("queues within their error", QUEUES - len(faulty), "all", QUEUES, None, "", note)
