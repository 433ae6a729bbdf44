"""Checks on the arguments that build laws."""

import reprlib

import numpy as np

from sojourn._typing import Floats


def chosen_form(law: str, *forms: dict[str, object]) -> int:
    """The index of the one set of keywords that was given in full, with no other."""
    given = [name for form in forms for name, value in form.items() if value is not None]
    for index, form in enumerate(forms):
        if given == list(form):
            return index
    raise wrong_form(law, *forms)


def wrong_form(law: str, *forms: dict[str, object]) -> ValueError:
    given = [name for form in forms for name, value in form.items() if value is not None]
    wanted = ", or ".join(" and ".join(f"{name}=" for name in form) for form in forms)
    return ValueError(f"{law} takes {wanted}; got {', '.join(given) or 'neither'}")


def bare_number(value: object) -> ValueError:
    return ValueError(
        f"a bare number ({value}) is not a law; write Exponential(mean={value}) for random times, "
        f"or Deterministic({value}) for constant ones"
    )


def numbers(name: str, given: object, ndim: int = 1) -> Floats:
    """A private, read-only copy of a list of real numbers, or of a matrix."""
    array = real_array(name, given, ndim).copy()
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
    if array.dtype.kind == "m":
        raise ValueError(f"{wanted}, got durations; divide them by np.timedelta64(1, 's')")
    if array.dtype.kind != "f" or array.ndim == 0:
        raise ValueError(f"{wanted}, got {reprlib.repr(given)}")
    if array.size == 0:
        raise ValueError(f"{name} must not be empty")
    if array.ndim != ndim:
        raise ValueError(f"{wanted}, got an array of shape {array.shape}")
    return array
