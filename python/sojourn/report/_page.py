"""The report, from the verdict down to the method. All text is escaped where it is put in."""

from collections.abc import Iterable
from html import escape
from importlib import resources

from sojourn import __version__
from sojourn._errors import hold_accuracy_warnings
from sojourn.logs._analysis import Analysis, _sections
from sojourn.logs._analysis._evidence import Evidence
from sojourn.logs._analysis._verdict import Verdict
from sojourn.logs._analysis._words import count, duration, share, span
from sojourn.logs._log import printable
from sojourn.report import _charts

_LONG_TABLE = 32

_TERMS = {
    "Server": "Whatever serves one arrival at a time: an agent, a worker process, a charging plug.",
    "Load": "The work that arrives, as a share of what the servers can do.",
    "p99": "The wait that 1 in 100 exceeds. p50 is the median, and p90 is exceeded by 1 in 10.",
    "Likely range": "How far a figure could move with another log of the same length and kind "
    "(by resampling; about 9 times in 10). It does not allow for traffic that the log never saw.",
    "Assumed": "Identical servers, always on duty, first come first served. Anyone who is "
    "missing from the log is missing from every figure.",
}


def _tag(name: str, text: str, style: str = "") -> str:
    return f"<{name}{f' class={style}' * bool(style)}>{escape(text)}</{name}>"


def _list(items: Iterable[str], style: str) -> str:
    body = "".join(f"<li>{item}</li>" for item in items)
    return body and f'<ul class="{style}">{body}</ul>'


def _cards(e: Evidence, verdict: Verdict) -> str:
    source = "model" if verdict.trust == "model" and e.model else "replay"
    wait = _sections.waits(e)[source]

    def detail(key: str) -> str:
        ends = e.ranges.get(source, {}).get(key)
        return f"{source}; likely {span(*ends)}" if ends and ends[1] > 0 else source

    sized_by = e.needs.basis(verdict.trust)
    needed = e.needs.servers[sized_by]
    cards = [
        ("Mean wait", duration(wait.mean()), detail("mean")),
        ("1 in 100 waits over", duration(wait.ppf(0.99)), detail("p99")),
        (
            "Load while open" if len(e.data.closed) else "Load",
            share(e.open_load),
            f"on {count(e.question.servers, 'server')}",
        ),
        (
            "Servers needed",
            "none will do" if needed is None else f"{needed:,}{'+' * bool(e.ceiling)}",
            f"{'' if e.needs.given else 'example target: '}{e.needs.goal}",
        ),
    ]
    parts = (_tag("span", a) + _tag("b", b) + _tag("small", c) for a, b, c in cards)
    return _list(parts, "cards")


def _table(section: _sections.Section | None) -> str:
    if section is None:
        return ""
    header, *body = section.table

    def row(number: int, cells: list[str]) -> str:
        style = "marked" if number in section.marked else ""
        style = "range" if cells[0] == _sections.RANGE_LABEL else style
        label = f'<th scope="row">{escape(cells[0].strip())}</th>'
        return f'<tr class="{style}">{label}{"".join(_tag("td", cell) for cell in cells[1:])}</tr>'

    table = (
        f'<div class="scroll" tabindex="0"><table><thead><tr>'
        f"{''.join(_tag('th', cell) for cell in header)}</tr></thead><tbody>"
        f"{''.join(row(*each) for each in enumerate(body, 1))}</tbody></table></div>"
    )
    if len(body) > _LONG_TABLE:
        table = f"<details><summary>Show all {len(body):,} rows</summary>{table}</details>"
    notes = "".join(_tag("p", note, "note") for note in section.notes)
    return f"<div>{_tag('h3', section.title)}{table}{notes}</div>"


def _part(title: str, *panels: str) -> str:
    body = "".join(panels)
    return body and f'<section>{_tag("h2", title)}<div class="panels">{body}</div></section>'


def _body(analysis: Analysis) -> str:
    e, verdict = analysis._evidence, analysis.verdict
    cautions, remarks = analysis._remarks()
    tone = "alarm" if e.model is None else {"model": "calm"}.get(verdict.trust, "wary")
    reasons = (f"{_tag('b', each.title)} {escape(each.text)}" for each in verdict.findings)
    terms = (f"{_tag('b', term + '.')} {escape(text)}" for term, text in _TERMS.items())
    reading = _list(map(escape, remarks), "plain")
    return "".join(
        [
            f"<header>{_tag('p', 'Waits and capacity', 'kicker')}",
            f"{_tag('h1', printable(e.log.source))}{_tag('p', _sections.subtitle(e))}</header>",
            f'<section class="verdict {tone}">{_tag("h2", verdict.headline)}',
            f"{_tag('p', verdict.summary)}{_tag('p', verdict.advice)}",
            f"{_list(map(escape, cautions), 'cautions')}</section>",
            _cards(e, verdict),
            f"<section><h2>Why</h2>{_list(reasons, 'reasons')}</section>" * bool(verdict.findings),
            _part("The waits", _charts.tail(e), _table(_sections.side_by_side(e, verdict.trust))),
            _part("Over time", _charts.rate(e), _charts.wait(e)),
            _part("Capacity", _charts.servers(e), _table(_sections.by_servers(e, verdict.trust))),
            _part("When they are needed", _charts.staffing(e), _table(_sections.by_interval(e))),
            _part("The log", _table(_sections.data(e)), _table(_sections.dispersion(e))),
            _part(
                "Reading this page",
                f"<div><h3>Terms</h3>{_list(terms, 'plain')}</div>",
                reading and f"<div><h3>How the file was read</h3>{reading}</div>",
            ),
            _tag("footer", f"Made with Sojourn {__version__}"),
        ]
    )


def page(analysis: Analysis) -> str:
    style = resources.files(__package__).joinpath("style.css").read_text(encoding="utf-8")
    with hold_accuracy_warnings():
        body = _body(analysis)
    return (
        '<!doctype html>\n<html lang="en"><head><meta charset="utf-8">'
        '<meta name="viewport" content="width=device-width, initial-scale=1">'
        '<meta http-equiv="Content-Security-Policy" '
        "content=\"default-src 'none'; style-src 'unsafe-inline'\">"
        f"{_tag('title', f'Waits and capacity: {printable(analysis.log.source)}')}"
        f"<style>\n{style}</style></head>\n<body><main>{body}</main></body></html>\n"
    )
