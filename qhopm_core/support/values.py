"""Reading option values as people type them."""

import math
import re
import sys
from collections.abc import Collection
from decimal import Decimal, InvalidOperation
from numbers import Integral, Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from qhopm_core.support.errors import InputError, shown, unknown


def plain_name(text: str) -> str:
    """`text` without case or separators, so that `Gauss_Seidel` matches `gauss-seidel`."""
    return re.sub(r"[\s_\-–]", "", text).lower()


def choice(option: str, value: object, choices: Collection[str]) -> str:
    """The one of `choices` that `value` spells."""
    for name in choices:
        if isinstance(value, str) and plain_name(value) == plain_name(name):
            return name
    raise unknown(option, value, choices)


def switch(name: str, value: object) -> bool:
    """True or False."""
    if not isinstance(value, bool | np.bool_):
        raise InputError(f"{name} must be True or False, not {shown(value)}.")
    return bool(value)


def whole_number(
    option: str, value: object, *, least: int = 1, most: int = 10**18, also: str = ""
) -> int:
    """`value` as an int. `1e5` and `100_000` count. `also` names other values for the error."""
    number = None
    if isinstance(value, Integral) and not isinstance(value, bool):
        number = Decimal(int(value))
    elif isinstance(value, str | Real) and not isinstance(value, bool):
        try:
            number = Decimal(str(value).strip())
        except InvalidOperation:
            number = None
    if number is None or not number.is_finite() or number < least or number != number.to_integral():
        raise InputError(
            f"{option} must be {also}a whole number of at least {least}, not {shown(value)}."
        )
    if number > most:
        raise InputError(f"{option} must be at most {most:,}, not {shown(value)}.")
    return int(number)


def real_number(option: str, value: object, *, least: float = 0, most: float = math.inf) -> float:
    """`value` as a finite float between `least` and `most`."""
    try:
        readable = isinstance(value, str | Real) and not isinstance(value, bool)
        number = float(str(value)) if readable else math.nan
    except ValueError:
        number = math.nan
    if not (math.isfinite(number) and least <= number <= most):
        span = f"of at least {least:g}" if most == math.inf else f"from {least:g} to {most:g}"
        raise InputError(f"{option} must be a number {span}, not {shown(value)}.")
    return number


def untracked(value: Any, depth: int = 8) -> Any:
    """With NumPy's arrays for torch's tensors, which NumPy cannot take while they have gradients.

    Lists, tuples and dictionaries are searched to `depth`.
    """
    if not depth or (torch := sys.modules.get("torch")) is None:
        return value
    if isinstance(value, torch.Tensor):
        tensor = value.detach().cpu().to_dense().resolve_conj().resolve_neg()
        array = (tensor.double() if tensor.is_floating_point() else tensor).numpy()
        return array if array.ndim else array.item()
    if type(value) is dict:
        return {key: untracked(entry, depth - 1) for key, entry in value.items()}
    if type(value) in (list, tuple):
        return type(value)(untracked(entry, depth - 1) for entry in value)
    return value


def complex_copy(value: ArrayLike, what: str) -> np.ndarray:
    """A caller's vector or matrix as a new complex array."""
    try:
        return np.array(untracked(value), dtype=complex)
    except (TypeError, ValueError) as error:
        raise InputError(
            f"The {what} {shown(value)} is not an array of numbers. Give a dense NumPy array."
        ) from error
