"""The base of every result that has a page."""

from abc import ABC, abstractmethod

from sojourn._errors import hold_accuracy_warnings
from sojourn.report._page import Page
from sojourn.report._text import notebook_html, plain_text


class Reportable(ABC):
    """A result that describes itself once, for a terminal, a notebook and a web page."""

    @abstractmethod
    def _page(self, *, full: bool) -> Page:
        """Unless `full`, only words and tables are shown, so charts need not be worked out."""

    def __repr__(self) -> str:
        return plain_text(page_of(self, full=False))

    def _repr_html_(self) -> str:
        return notebook_html(page_of(self, full=False))


def page_of(result: Reportable, *, full: bool) -> Page:
    with hold_accuracy_warnings():  # a page states the error of its figures itself
        return result._page(full=full)
