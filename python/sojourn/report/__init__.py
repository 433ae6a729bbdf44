"""An analysis as one HTML page that needs nothing else: no scripts, fonts or pictures to fetch."""

from sojourn import _files
from sojourn.logs._analysis import Analysis
from sojourn.report._page import page

__all__ = ["html", "write"]


def html(analysis: Analysis) -> str:
    """The report on what `analyze` returned, as the text of a web page."""
    if not isinstance(analysis, Analysis):
        raise ValueError(f"analysis must be what analyze returns, got {type(analysis).__name__}")
    return page(analysis)


def write(analysis: Analysis, path: _files.PathLike) -> None:
    """Write the report on what `analyze` returned.

    Parameters
    ----------
    analysis
        What `analyze` returned.
    path
        A name that ends in .html or .htm. If writing fails, a file already there is left as it was.
    """
    _files.check_writable(path, (".html", ".htm"))
    text = html(analysis)
    with _files.atomic_write(path) as file:
        file.write(text.encode("utf-8", "backslashreplace"))
