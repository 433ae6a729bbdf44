import dataclasses
from html.parser import HTMLParser

import pytest

import made_logs
import sojourn as sj
from sojourn import report
from sojourn.logs._log import Column, Unusable

HOSTILE = '<script src="x">&\x1b[2J\u202e</script>'


class Parsed(HTMLParser):
    def __init__(self, text):
        super().__init__()
        self.tags, self.attributes, self.text = [], set(), ""
        self.feed(text)

    def handle_starttag(self, tag, attrs):
        self.tags.append(tag)
        self.attributes |= {name for name, _ in attrs}

    def handle_data(self, data):
        self.text += data


@pytest.fixture(scope="module")
def analysis():
    log = dataclasses.replace(
        made_logs.hourly([10, 40, 20], days=4, mean_service=60),
        source=HOSTILE,
        columns=(Column("arrival", HOSTILE),),
        unusable=(Unusable("not a time", 1, (7,), HOSTILE),),
    )
    return sj.analyze(log, by="hour")


def test_the_page_leads_with_the_verdict_and_needs_nothing_else(analysis, tmp_path):
    report.write(analysis, tmp_path / "page.html")
    text = (tmp_path / "page.html").read_text(encoding="utf-8")
    page = Parsed(text)
    assert text.index(analysis.verdict.headline) < text.index("<figure") < text.index("<table")
    assert page.tags.count("figure") == 5
    assert not page.attributes & {"src", "href"}
    assert "url(" not in text


def test_names_from_the_file_stay_text(analysis):
    for text in (report.html(analysis), analysis._repr_html_()):
        page = Parsed(text)
        assert "script" not in page.tags
        assert page.text.count('<script src="x">&') >= 3
        assert not {"\x1b", "\u202e"} & set(text)


def test_a_failure_leaves_the_old_page(analysis, tmp_path, monkeypatch):
    def full(*_):
        raise OSError("no space left")

    (tmp_path / "page.html").write_text("old")
    monkeypatch.setattr("os.replace", full)
    with pytest.raises(OSError, match="no space"):
        report.write(analysis, tmp_path / "page.html")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


def test_bad_arguments_are_named(analysis, tmp_path):
    with pytest.raises(ValueError, match="html"):
        report.write(analysis, tmp_path / "calls.csv")
    with pytest.raises(ValueError, match="what analyze returns"):
        report.write(analysis.log, tmp_path / "page.html")
    assert not list(tmp_path.iterdir())
