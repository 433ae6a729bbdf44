"""Checks on the arguments that build laws."""

import reprlib
from typing import Any

import numpy as np

from sojourn import _checks
from sojourn._typing import Floats


def chosen_form(law: str, *forms: dict[str, Any]) -> int:
    """The index of the one set of keywords that was given in full, with no other."""
    given = [name for form in forms for name, value in form.items() if value is not None]
    for index, form in enumerate(forms):
        if given == list(form):
            return index
    raise wrong_form(law, *forms)


def wrong_form(law: str, *forms: dict[str, Any]) -> ValueError:
    given = [name for form in forms for name, value in form.items() if value is not None]
    wanted = ", or ".join(" and ".join(f"{name}=" for name in form) for form in forms)
    if any(form.keys() & {"scv", "sd", "cv"} for form in forms):
        wanted += " (any one of scv=, sd= and cv= gives the spread)"
    return ValueError(f"{law} takes {wanted}; got {', '.join(given) or 'neither'}")


def mean_and_spread(law: str, mean: object, **spreads: object) -> dict[str, Any]:
    """The form `mean` with whichever of `scv`, `sd` and `cv` was given."""
    given = {name: value for name, value in spreads.items() if value is not None}
    if len(given) > 1:
        raise ValueError(f"{law} takes only one of scv=, sd= and cv=; got {', '.join(given)}")
    return {"mean": mean, **(given or {"scv": None})}


def positives(form: dict[str, Any]) -> dict[str, float]:
    return {name: _checks.positive(name, value) for name, value in form.items()}


def scv_of(given: dict[str, float]) -> float:
    """The variance over the squared mean, from the form of `mean_and_spread`."""
    if "scv" in given:
        return given["scv"]
    cv = given["cv"] if "cv" in given else given["sd"] / given["mean"]
    return cv * cv


def bare_number(value: object) -> ValueError:
    return ValueError(
        f"a bare number ({value}) is not a law; write Exponential(mean={value}) for random times, "
        f"or Deterministic({value}) for constant ones"
    )


def numbers(name: str, given: object, ndim: int = 1) -> Floats:
    """A private, read-only copy of a list of real numbers, or of a matrix."""
    return frozen(real_array(name, given, ndim))


def frozen(array: Floats) -> Floats:
    array = array.copy()
    array.flags.writeable = False
    return array


def real_array(name: str, given: object, ndim: int = 1) -> Floats:
    """An array of floats that is not empty. It may share memory with `given`."""
    wanted = f"{name} must be {'a list' if ndim == 1 else 'a matrix'} of real numbers"
    if np.ma.isMaskedArray(given) and np.any(given.mask):
        raise ValueError(f"{name} has masked entries; drop them with .compressed()")
    try:
        array = np.asarray(given)
        if array.dtype.kind in "iufO":
            array = array.astype(float, copy=False)
    except (TypeError, ValueError, OverflowError):
        raise ValueError(f"{wanted}, got {reprlib.repr(given)}") from None
    if array.dtype.kind != "f" or array.ndim == 0:
        raise ValueError(f"{wanted}, got {reprlib.repr(given)}")
    if array.size == 0:
        raise ValueError(f"{name} must not be empty")
    if ndim == 1 and array.shape[1:] == (1,):
        return array[:, 0]
    if array.ndim != ndim:
        raise ValueError(f"{wanted}, got an array of shape {array.shape}")
    return array
