"""A page for a browser. All text is escaped where it is put in."""

import re
from collections.abc import Iterable
from html import escape
from importlib import resources

from sojourn import __version__
from sojourn.report._page import Notes, Page, Panel, Part, Table

_LONG_TABLE = 32


def _tag(name: str, text: str, style: str = "") -> str:
    return f"<{name}{f' class={style}' * bool(style)}>{escape(text, quote=False)}</{name}>"


def _list(items: Iterable[str], style: str) -> str:
    body = "".join(f"<li>{item}</li>" for item in items)
    return body and f'<ul class="{style}">{body}</ul>'


def _led(items: Iterable[tuple[str, str]], style: str) -> str:
    return _list((f"{lead and _tag('b', lead)} {escape(text)}" for lead, text in items), style)


def _table(table: Table) -> str:
    header, *body = table.rows
    header = [re.sub(r"(?<=\d) ", "\u00a0", cell) for cell in header]  # "20 s" stays on one line

    def row(number: int, cells: list[str]) -> str:
        style = "minor" if number in table.minor else "marked" * (number in table.marked)
        label = f'<th scope="row">{escape(cells[0].strip())}</th>'
        return f'<tr class="{style}">{label}{"".join(_tag("td", cell) for cell in cells[1:])}</tr>'

    text = (
        f'<div class="scroll" tabindex="0"><table><thead><tr>'
        f"{''.join(_tag('th', cell) for cell in header)}</tr></thead><tbody>"
        f"{''.join(row(*each) for each in enumerate(body, 1))}</tbody></table></div>"
    )
    if len(body) > _LONG_TABLE:
        text = f"<details><summary>Show all {len(body):,} rows</summary>{text}</details>"
    notes = "".join(_tag("p", note, "note") for note in table.notes)
    return f"<div>{_tag('h3', table.title)}{text}{notes}</div>"


def _panel(panel: Panel) -> str:
    if isinstance(panel, Table):
        return _table(panel)
    if isinstance(panel, Notes):
        items = _led(panel.items, "plain")
        return items and f"<div>{_tag('h3', panel.title)}{items}</div>"
    return panel.html()


def _part(part: Part) -> str:
    body = "".join(_panel(panel) for panel in part.panels if panel is not None)
    return body and f'<section>{_tag("h2", part.title)}<div class="panels">{body}</div></section>'


def _body(page: Page) -> str:
    cards = (_tag("span", a) + _tag("b", b) + _tag("small", c) for a, b, c in page.cards)
    reading = (
        Notes("Terms", [(f"{term}.", text) for term, text in page.terms]),
        Notes("How the file was read", [("", remark) for remark in page.remarks]),
    )
    return "".join(
        [
            f'<header class="verdict {page.tone}">{_tag("h1", page.decision)}',
            page.headline and _tag("h2", page.headline),
            _list(map(escape, page.cautions), "cautions"),
            *(_tag("p", paragraph) for paragraph in page.paragraphs),
            f"{_tag('p', page.title, 'note')}</header>",
            _list(cards, "cards"),
            f"<section><h2>Why</h2>{_led(page.reasons, 'reasons')}</section>" * bool(page.reasons),
            *map(_part, [*page.parts, Part("Reading this page", reading)]),
            _tag("footer", f"Made with Sojourn {__version__}"),
        ]
    )


def web_page(page: Page) -> str:
    style = resources.files(__package__).joinpath("style.css").read_text(encoding="utf-8")
    return (
        '<!doctype html>\n<html lang="en"><head><meta charset="utf-8">'
        '<meta name="viewport" content="width=device-width, initial-scale=1">'
        '<meta http-equiv="Content-Security-Policy" '
        "content=\"default-src 'none'; style-src 'unsafe-inline'\">"
        f"{_tag('title', f'Waits and capacity: {page.name}')}"
        f"<style>\n{style}</style></head>\n<body><main>{_body(page)}</main></body></html>\n"
    )
