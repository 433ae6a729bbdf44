"""A page as a run of paragraphs and tables: for a terminal, `repr` and notebooks."""

import textwrap
from collections.abc import Iterator
from html import escape

from sojourn.report._page import Page
from sojourn.results import html_table, text_table

_WIDTH = 88
_COLOURS = {"calm": "green", "wary": "yellow", "alarm": "red"}


def blocks(page: Page) -> Iterator[tuple[str | list[list[str]], str]]:
    """Each paragraph or table, with a style as rich names them. An empty one is a blank line."""
    yield page.decision, f"bold {_COLOURS[page.tone]}"
    if page.headline:
        yield page.headline, "bold"
    yield from ((caution, "bold red") for caution in page.cautions)
    yield "", ""
    if body := [*page.paragraphs, *(f"- {title} {text}" for title, text in page.reasons)]:
        yield from ((text, "") for text in [*body, ""])
    yield page.title, "bold"
    yield from ((remark, "dim") for remark in page.remarks)
    for table in page.tables():
        yield from (("", ""), (table.title, "bold"), (table.rows, ""))
        yield from ((note, "dim") for note in table.notes)


def plain_text(page: Page) -> str:
    return "\n".join(
        textwrap.fill(block, _WIDTH, subsequent_indent="  " * block.startswith("- "))
        if isinstance(block, str)
        else text_table(block)
        for block, _ in blocks(page)
    )


def notebook_html(page: Page) -> str:
    def paragraph(text: str, style: str) -> str:
        tag = "b" if "bold" in style else "small" if style else "span"
        return f"<p><{tag}>{escape(text)}</{tag}></p>"

    return "".join(
        paragraph(block, style) if isinstance(block, str) else html_table(block)
        for block, style in blocks(page)
        if block
    )
