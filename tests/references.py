"""True values from tests/reference/."""

import json
from pathlib import Path

import sojourn as sj


def load(name):
    return json.loads((Path(__file__).parent / "reference" / f"{name}.json").read_text())


def queue_of(case):
    """Build the queue of a case in waiting.json, or in a file laid out like it."""

    def law(described):
        [(name, arguments)] = described.items()
        if name == "Batches":
            return sj.Batches(gaps=law(arguments["gaps"]), sizes=sj.Discrete(**arguments["sizes"]))
        return getattr(sj, name)(**arguments)

    return sj.Queue(
        law(case["interarrival"]),
        law(case["service"]),
        servers=case.get("servers", 1),
        capacity=case.get("capacity"),
        patience=law(case["patience"]) if "patience" in case else None,
    )
