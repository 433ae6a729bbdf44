import math

import pytest

from sojourn._numerics import Richardson


def test_polygons_give_pi_within_the_stated_error():
    perimeters = Richardson((2, 4))
    for sides in (6, 12, 24, 48, 96):
        best = perimeters.add(sides * math.sin(math.pi / sides))
        assert abs(best - math.pi) <= perimeters.error
    assert best == pytest.approx(math.pi, abs=1e-10)
    assert perimeters.error < 1e-7
