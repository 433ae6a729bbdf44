"""Short tables, as plain text and as notebook HTML."""

from abc import ABC, abstractmethod
from html import escape


def format_number(value: float, digits: int = 5) -> str:
    """A figure to so many significant digits."""
    return f"{float(value):.{digits}g}"


def text_table(rows: list[list[str]]) -> str:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join(
        "  ".join([label.ljust(widths[0]), *map(str.rjust, cells, widths[1:])]).rstrip()
        for label, *cells in rows
    )


def html_table(rows: list[list[str]]) -> str:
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
        return self._title() + "\n" + "\n\n".join(map(text_table, self._tables()))

    def _repr_html_(self) -> str:
        return f"<p><b>{escape(self._title())}</b></p>" + "".join(map(html_table, self._tables()))


def title_and_tables(value: Tabular) -> tuple[str, list[list[list[str]]]]:
    return value._title(), value._tables()
