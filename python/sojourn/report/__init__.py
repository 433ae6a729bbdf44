"""A result as one HTML page that needs nothing else: no scripts, fonts or pictures to fetch."""

from sojourn import _files
from sojourn.report import words as words
from sojourn.report._html import web_page
from sojourn.report._network import NetworkReport as NetworkReport
from sojourn.report._page import (
    Card as Card,
    Notes as Notes,
    Page as Page,
    Panel as Panel,
    Part as Part,
    Table as Table,
)
from sojourn.report._reportable import Reportable as Reportable, page_of as page_of
from sojourn.report._svg import (
    Axis as Axis,
    Chart as Chart,
    from_zero as from_zero,
    shares_axis as shares_axis,
)
from sojourn.report._text import blocks as blocks
from sojourn.results import NetworkResult

__all__ = ["html", "write"]


def html(analysis: Reportable | NetworkResult) -> str:
    """The report on a result, such as what `analyze` returned, as the text of a web page."""
    if isinstance(analysis, NetworkResult):
        analysis = NetworkReport(analysis)
    if not isinstance(analysis, Reportable):
        raise ValueError(
            "analysis must be a result that has a page, such as what analyze returns, got "
            f"{type(analysis).__name__}"
        )
    return web_page(page_of(analysis, full=True))


def write(analysis: Reportable | NetworkResult, path: _files.PathLike) -> None:
    """Write the report on a result.

    Parameters
    ----------
    analysis
        A result that has a page, such as what `analyze` returned, or that of a `Network`.
    path
        A name that ends in .html or .htm. If writing fails, a file already there is left as it was.
    """
    _files.check_writable(path, (".html", ".htm"))
    text = html(analysis)
    with _files.atomic_write(path) as file:
        file.write(text.encode("utf-8", "backslashreplace"))
