"""A network as boxes and arrows, from the top down: where they go, and drawn with matplotlib."""

from collections import Counter
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, NamedTuple

from sojourn.model import Fork, Network, Station, onward
from sojourn.results._display import format_number
from sojourn.results._parts import printable

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# In units where text is TEXT_SIZE high.
TEXT_SIZE, LINE_HEIGHT, BOX_WIDTH = 12, 15, 176
_GAP, _BETWEEN_ROWS, _LANE, _ENTRY = 18, 40, 12, 24
_LETTER, _LONGEST_NAME = 8, 20
_MOST_ROWS, _MOST_ABREAST, _MOST_ARROWS = 10, 5, 40
_FILLS = {"station": "#f4f6f9", "bottleneck": "#fdefed", "fork": "#ffffff"}
_EDGES = {"station": "#566171", "bottleneck": "#b8322a", "fork": "#566171"}

Point = tuple[float, float]


class Box(NamedTuple):
    """Its centre across and its top; a name and then figures; "station", "bottleneck" or "fork"."""

    x: float
    top: float
    lines: list[str]
    kind: str

    @property
    def bottom(self) -> float:
        return self.top + LINE_HEIGHT * len(self.lines) + 10


class Arrow(NamedTuple):
    """The label stands beside the point `at`."""

    points: list[Point]
    label: str
    at: Point


class Diagram(NamedTuple):
    left: float
    width: float
    height: float
    boxes: list[Box]
    arrows: list[Arrow]


def _rows(network: Network) -> dict[str, int]:
    """Each stands below all that lead to it, loops aside; a fork's next is below its branches."""
    above: dict[str, list[str]] = {}

    def visit(name: str) -> list[str]:
        """The name, and then all that are first reached through it, each after its sources."""
        if name in above:
            return []
        above[name], node = [], network.stations[name]
        branches = getattr(node, "branches", ())
        inside, after = list[str](), list[str]()
        for other in branches:
            inside = visit(other) + inside
        for other, _ in onward(node):
            after = visit(other) + after
            above[other] += [name] if other in branches else [name, *inside]
        return [name, *inside, *after]

    rows: dict[str, int] = {}
    for name in visit(next(iter(network.stations))):
        rows[name] = max((rows[other] + 1 for other in above[name] if other in rows), default=0)
    return rows


def _lines(name: str, node: Station | Fork, figures: Mapping[str, float]) -> list[str]:
    name = printable(name)
    name = name if len(name) <= _LONGEST_NAME else name[: _LONGEST_NAME - 1] + "\u2026"
    if isinstance(node, Fork):
        return [name, "fork, and wait for all"]
    servers = f"{node.servers} server{'s' * (node.servers > 1)}"
    if node.copies > 1:
        servers = f"{node.copies} \u00d7 {node.servers}, {node.dispatch}"
    visits, wait = (format_number(figures[key], 3) for key in ("visits", "wait_mean"))
    return [
        name,
        servers,
        f"load {figures['load']:.0%}, {visits} visit{'s' * (visits != '1')}",
        f"wait {wait}, {figures['share']:.0%} of time",
    ]


def lay_out(network: Network, figures: Mapping[str, Mapping[str, float]]) -> Diagram | None:
    """None if the network is too large to be read in a picture."""
    if sum(len(onward(node)) for node in network.stations.values()) > _MOST_ARROWS:
        return None
    rows = _rows(network)
    abreast = Counter(rows.values())
    if max(abreast) >= _MOST_ROWS or max(abreast.values()) > _MOST_ABREAST:
        return None
    boxes: dict[str, Box] = {}
    floors, top = [], float(_ENTRY)
    for row in range(max(abreast) + 1):
        names = [name for name in network.stations if rows[name] == row]
        for i, name in enumerate(names):
            node = network.stations[name]
            kind = "bottleneck" if name == network.bottleneck else type(node).__name__.lower()
            x = (i - (len(names) - 1) / 2) * (BOX_WIDTH + _GAP)
            boxes[name] = Box(x, top, _lines(name, node, figures.get(name, {})), kind)
        floors.append(max((boxes[name].bottom for name in names), default=top))
        top = floors[-1] + _BETWEEN_ROWS

    edge = max(abreast.values()) * (BOX_WIDTH + _GAP) / 2
    arrows, lanes = [Arrow([(0, 0), (0, _ENTRY)], "", (0, 0))], {-1: 0, 1: 0}
    for name, node in network.stations.items():
        branches = len(getattr(node, "branches", ()))
        for i, (other, share) in enumerate(onward(node)):
            a, b = boxes[name], boxes[other]
            label = f"{100 * share:.3g}%" * (share < 1)
            label = f"then {label}".strip() if 0 < branches <= i else label
            if rows[other] == rows[name] + 1:
                start, end = (a.x + (b.x - a.x) / 8, a.bottom), (b.x + (a.x - b.x) / 8, b.top)
                aside = 6 if b.x >= a.x else -6 - _LETTER * len(label)
                at = (0.3 * start[0] + 0.7 * end[0] + aside, end[1] - 22)
                arrows.append(Arrow([start, end], label, at))
                continue
            # Arrows that skip a row go round by the left, and those that lead back by the right.
            side = -1 if rows[other] > rows[name] else 1
            lane, turn = a.x + (BOX_WIDTH + _GAP) / 2, 0
            if other != name:
                lanes[side] += 1
                lane, turn = side * (edge + _LANE * lanes[side]), 4 * (lanes[side] % 3)
            out, into = (each.x + side * (BOX_WIDTH / 2 - 12 - 2 * turn) for each in (a, b))
            low, high = floors[rows[name]] + 6 + turn, b.top - 10 - turn
            points = [(out, a.bottom), (out, low), (lane, low), (lane, high), (into, high)]
            at = (lane + 4 if side > 0 else lane - 4 - _LETTER * len(label), low + side * -10)
            at = (out - 4 - _LETTER * len(label), low + 3) if other == name else at
            arrows.append(Arrow([*points, (into, b.top)], label, at))
    left, right = (edge + 2 + (_LANE * lanes[side] + 76) * bool(lanes[side]) for side in (-1, 1))
    return Diagram(-left, left + right, floors[-1] + 20, list(boxes.values()), arrows)


def draw(diagram: Diagram, ax: "Axes", points_per_unit: float) -> None:
    from matplotlib.patches import Rectangle

    ink = _EDGES["station"]
    text: dict[str, Any] = {
        "fontsize": TEXT_SIZE * points_per_unit,
        "va": "center",
        "parse_math": False,
    }
    for box in diagram.boxes:
        corner, height = (box.x - BOX_WIDTH / 2, box.top), box.bottom - box.top
        style = "--" if box.kind == "fork" else "-"
        ax.add_patch(
            Rectangle(corner, BOX_WIDTH, height, fc=_FILLS[box.kind], ec=_EDGES[box.kind], ls=style)
        )
        for i, line in enumerate(box.lines):
            y, weight = box.top + 5 + LINE_HEIGHT * (i + 0.5), "normal" if i else "bold"
            ax.text(box.x, y, line, None, ha="center", weight=weight, **text)
    head = {"arrowstyle": "-|>", "color": ink, "shrinkA": 0, "shrinkB": 0, "lw": 1}
    for arrow in diagram.arrows:
        ax.plot(*zip(*arrow.points[:-1], strict=True), color=ink, lw=1)
        ax.annotate("", arrow.points[-1], arrow.points[-2], arrowprops=head, size=8)
        ax.text(*arrow.at, arrow.label, None, color=ink, **text)
    ax.set(xlim=(diagram.left, diagram.left + diagram.width), ylim=(diagram.height, 0), aspect=1)
    ax.set_axis_off()
