"""Choosing the state among the named arrays of a file: .npz, .mat or JSON."""

import math
import re
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from qhopm._reading.physics.arrays import array_state
from qhopm._reading.physics.readings import ROUNDING, joined
from qhopm._reading.source import Source, parse_dims
from qhopm._reading.text.parts import paired_names, parts_named
from qhopm_core import InputError, StatePreparer
from qhopm_core.support.errors import shown
from qhopm_core.support.values import plain_name

STATE_NAMES = (
    *("amplitudes", "amps", "statevector", "state", "vector", "psi", "ket", "data"),
    *("rho", "densitymatrix"),
)
_INDICES = re.compile(r"ind(?:ex|ices|s|ptr)?|idx|rows?|cols?|coords")


class Variable(NamedTuple):
    """A workspace may hold large arrays beside the state, so each is loaded only if needed."""

    shape: tuple[int, ...]
    load: Callable[[], np.ndarray]


def state_among(variables: Mapping[str, Variable], source: Source) -> StatePreparer:
    """The only array, the one that is named as a state, or a pair of real and imaginary parts."""
    if source.dims is None and "dims" in variables and math.prod(variables["dims"].shape) > 1:
        source = replace(source, dims=parse_dims(variables["dims"].load().reshape(-1).tolist()))
    arrays = {k: v for k, v in variables.items() if k != "dims" and math.prod(v.shape) != 1}
    names = _chosen(list(arrays), source.label)
    parts = [arrays.pop(name).load().squeeze() for name in names]
    if len(parts) == 2:
        array = from_parts(parts[0], parts[1], source.label)
        source = source.made_from(f"the arrays {shown(names[0])} and {shown(names[1])}")
    else:
        (array,) = parts
        source = source.made_from(f"the array {shown(names[0])}") if arrays else source
        source = replace(source, parts_named=parts_named(names))
    for name, other in arrays.items():
        source = _beside(array, name, other, source)
    return array_state(array, replace(source, unused=(*source.unused, *arrays)))


def from_parts(real: np.ndarray, imaginary: np.ndarray, label: str) -> np.ndarray:
    """The complex array."""
    if real.shape != imaginary.shape or real.imag.any() or imaginary.imag.any():
        raise InputError(
            f"{label}: the real and imaginary parts have shapes {real.shape} and "
            f"{imaginary.shape}. They must be real arrays of one shape."
        )
    return joined(real.real, imaginary.real)


def _chosen(names: list[str], label: str) -> tuple[str, ...]:
    if len(names) == 1:
        return (names[0],)
    pairs: list[tuple[str, ...]] = [*paired_names(names)]
    paired = {name for pair in pairs for name in pair}
    found: list[tuple[str, ...]] = [
        (n,) for n in names if plain_name(n) in STATE_NAMES and n not in paired
    ]
    if len(found + pairs) > 1:  # a Hamiltonian may come in parts too
        pairs = [p for p in pairs if re.search("|".join(STATE_NAMES), plain_name(p[1]))] or (
            [] if found else pairs
        )
    if len(found := found + pairs) > 1:
        raise InputError(
            f"{label} has both {found[0][0]!r} and {found[1][0]!r}. Keep only one state."
        )
    if not found:
        held = f"the arrays {shown(names)}" if names else "no numeric array"
        raise InputError(
            f"{label} holds {held}, but exactly one array must be the state. Name it 'psi', or "
            "save it alone, and not inside a struct or a cell."
        )
    return found[0]


def _beside(array: np.ndarray, name: str, other: Variable, source: Source) -> Source:
    """`source`, with a warning if an array that is not used could be part of the state."""
    sizes = tuple(size for size in other.shape if size > 1)
    if _INDICES.fullmatch(plain_name(name)) and sizes[:1] == array.shape:
        indices = other.load().reshape(-1)
        if not np.array_equal(indices - indices[0], np.arange(array.size)):
            raise InputError(
                f"{source.label} holds {shown(name)} beside the amplitudes, so they may be only "
                "those that are not zero. Save the full vector, or use scipy.sparse.save_npz."
            )
    elif sizes == array.shape and (
        array.dtype.kind != "c" or abs(np.linalg.norm(other.load()) - 1) < ROUNDING
    ):
        return source.warned(
            f"{source.label} also holds {shown(name)}, of the state's shape, which was not used. "
            "If it is the imaginary part, name the two 'real' and 'imag'. Otherwise save the "
            "state alone."
        )
    return source
