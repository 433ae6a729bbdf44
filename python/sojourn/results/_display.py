"""Short tables, as plain text and as notebook HTML."""

from abc import ABC, abstractmethod
from html import escape


def format_number(value: float) -> str:
    return f"{float(value):.5g}"


def _text(rows: list[list[str]]) -> str:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join(
        "  ".join([label.ljust(widths[0]), *map(str.rjust, cells, widths[1:])]).rstrip()
        for label, *cells in rows
    )


def _html(rows: list[list[str]]) -> str:
    def line(tag: str, cells: list[str]) -> str:
        return "<tr>" + "".join(f"<{tag}>{escape(cell)}</{tag}>" for cell in cells) + "</tr>"

    body = "".join(line("td", row) for row in rows[1:])
    return f"<table><thead>{line('th', rows[0])}</thead><tbody>{body}</tbody></table>"


class Tabular(ABC):
    """A value that prints, and renders in notebooks, as a title over short tables."""

    @abstractmethod
    def _title(self) -> str: ...

    @abstractmethod
    def _tables(self) -> list[list[list[str]]]:
        """Each table is a header row and then body rows; the first column holds labels."""

    def __repr__(self) -> str:
        return self._title() + "\n" + "\n\n".join(map(_text, self._tables()))

    def _repr_html_(self) -> str:
        return f"<p><b>{escape(self._title())}</b></p>" + "".join(map(_html, self._tables()))
