import math

import pytest

from sojourn.report.words import Unit, duration, figure, share

SECONDS = Unit.suiting(20, digits=2)


@pytest.mark.parametrize(
    ("shown", "expected"),
    [
        (figure(1234.5, 2), "1,200"),
        (figure(99.96), "100"),
        (figure(0.012345), "0.0123"),
        (duration(5 * 86400), "5 days"),
        (duration(0.02), "20 ms"),
        (duration(math.inf), "unbounded"),
        (SECONDS.text(408), "410 s"),
        (SECONDS.number(408), "410"),
        (SECONDS.number(3 * 86400), "3 days"),
        (SECONDS.span(252, 1440), "250 to 1,400 s"),
        (SECONDS.numbers(5, math.inf), "5+"),
        (share(0.7996), "80%"),
        (share(0.7996, beside=0.8), "79.96%"),
        (share(0.796, beside=0.8), "79.6%"),
        (share(0.8, beside=0.8), "80%"),
        (share(0.9999), ">99.9%"),
    ],
)
def test_words(shown, expected):
    assert shown == expected
