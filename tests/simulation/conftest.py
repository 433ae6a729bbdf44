import pytest

from sojourn._core import simulation as native


@pytest.fixture(params=["baseline", "avx2", "avx512"])
def instruction_set(request, monkeypatch):
    monkeypatch.setenv("SOJOURN_SIMD", request.param)
    try:
        assert native.instruction_set() == request.param
    except ValueError:
        pytest.skip(f"this processor lacks {request.param}")
