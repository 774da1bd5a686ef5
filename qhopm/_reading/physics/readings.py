"""Everything that an array of numbers could stand for."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from qhopm._reading.source import Dims, Source
from qhopm_core.states.density import MAX_SIDE, is_within_limits

#: Numbers printed with two or three decimals are this far from a unit norm or trace.
ROUNDING = 0.02
_ORIGINS = {
    "blocks": "real and imaginary blocks",
    "side-by-side": "real and imaginary parts side by side",
    "interleaved": "interleaved real and imaginary parts",
    "labelled": "a table with indices",
    "elements": "a list of elements",
}
_PARTS = {"blocks", "side-by-side", "interleaved"}
Layout = tuple[str, ...]


@dataclass(frozen=True, eq=False)
class Reading:
    """`array` is flat for a "vector", square for a "density", and has an axis for each party."""

    kind: str
    layout: Layout
    array: np.ndarray
    #: Whether people lay numbers out so without saying so. Other readings must be asked for.
    is_usual: bool = True
    #: Whether a density matrix had one axis, or two for each party, as amplitudes could have.
    is_reshaped: bool = False

    @property
    def words(self) -> tuple[str, ...]:
        """The value of `read_as` that picks it."""
        return (self.kind, *(self.layout or ["plain"]))

    @property
    def has_parts(self) -> bool:
        """Whether real and imaginary parts were joined."""
        return bool(_PARTS & set(self.layout))

    @property
    def origins(self) -> list[str]:
        """How it is laid out, in words."""
        return [_ORIGINS[word] for word in reversed(self.layout)]

    @cached_property
    def norm(self) -> float:
        """Of all its entries."""
        with np.errstate(all="ignore"):
            return float(np.linalg.norm(self.array.reshape(-1)))

    @cached_property
    def fits(self) -> bool:
        """Whether physics allows it: by its norm, or its trace, Hermiticity and eigenvalues."""
        if self.kind == "density":
            return len(self.array) > 2 and is_within_limits(self.array)
        return abs(self.norm - 1) <= ROUNDING

    def same_as(self, other: "Reading") -> bool:
        """Whether the two are one state."""
        kinds = {self.kind, other.kind}
        return (len(kinds) == 1 or "density" not in kinds) and np.array_equal(
            self.array, other.array
        )


def readings(array: np.ndarray, source: Source) -> list[Reading]:
    """The customary one comes first. All agree with `source.dims`."""
    found: list[Reading] = []
    for labels, table in _without_indices(array, source.form == "text"):
        plain = list(_shapes(table, labels, source))
        parts = [r for way in _joined(table, source) for r in _with_parts(*way, labels, source)]
        is_pairs = table.ndim == 2 and table.shape[1] == 2 and table.dtype.kind != "c"
        if is_pairs and labels:
            found += parts
        else:
            first = is_pairs and source.form != "array" and len(table) > 2
            found += [*parts, *plain] if first else [*plain, *parts]
    for table, is_whole in _elements(array, source.dims):
        listed = _shapes(table, ("elements",), source)
        found += [reading for reading in listed if is_whole or reading.kind == "density"]
    return found


def joined(real: np.ndarray, imaginary: np.ndarray) -> np.ndarray:
    """Complex numbers from their parts. Unlike a + 1j·b, an infinite part raises no warning."""
    numbers = np.empty(real.shape, dtype=complex)
    numbers.real, numbers.imag = real, imaginary
    return numbers


def fits_qubits(count: int) -> bool:
    """Whether it is a power of two."""
    return count & (count - 1) == 0


def _shapes(array: np.ndarray, layout: Layout, source: Source) -> Iterator[Reading]:
    array, dims = array.squeeze(), source.dims
    side, half = math.isqrt(array.size), array.ndim // 2
    is_square = array.ndim == 2 and len(array) == side and side * side == array.size
    is_reshaped = side * side == array.size and not is_square and 4 <= side <= MAX_SIDE
    is_reshaped &= array.ndim == 1 or array.shape[:half] == array.shape[half:]
    if dims is not None:
        if array.size == math.prod(dims):
            yield Reading("vector", layout, array.reshape(-1))
        elif side == math.prod(dims) and (is_square or is_reshaped):
            yield Reading("density", layout, array.reshape(side, side))
        return
    if array.ndim < 2 or set(array.shape) == {2}:
        yield Reading("vector", layout, array.reshape(-1), is_usual=fits_qubits(array.size))
    else:
        yield Reading("parties", layout, array)
        if fits_qubits(array.size):
            wraps = source.form == "text" and not layout
            yield Reading("vector", layout, array.reshape(-1), is_usual=wraps)
    if is_square or (is_reshaped and not layout and fits_qubits(side)):
        yield Reading("density", layout, array.reshape(side, side), is_reshaped=is_reshaped)


def _joined(array: np.ndarray, source: Source) -> Iterator[tuple[str, np.ndarray, bool]]:
    """Each way to join halves of a real array, and whether its own shape suggests that way."""
    array = array.squeeze()
    expected = source.parts_named == 2 or source.has_halves or source.dims or source.read_as
    if array.dtype.kind == "c" or not array.ndim or not (expected or array.ndim in (2, 3)):
        return
    # Every axis of a qubits' tensor has two entries, so there they suggest nothing.
    is_odd = array.ndim > 1 and (set(array.shape) != {2} or source.dims is not None)
    in_text = source.form != "array"
    if array.shape[-1] % 2 == 0:
        pairs = array.shape[-1] == 2 and (is_odd or (array.ndim == 2 and in_text))
        pairs &= array.ndim == 2 or in_text or source.dims is not None
        yield "interleaved", joined(array[..., ::2], array[..., 1::2]), pairs
        if array.ndim > 1 and array.shape[-1] > 2:
            yield "side-by-side", joined(*np.split(array, 2, axis=-1)), False
    if len(array) % 2 == 0:
        rows = array.ndim == len(array) == 2 and is_odd and array.shape[1] > 2
        yield "blocks", joined(*np.split(array, 2)), rows or source.has_halves


def _with_parts(
    way: str, array: np.ndarray, is_suggested: bool, labels: Layout, source: Source
) -> Iterator[Reading]:
    for reading in _shapes(array, (*labels, way), source):
        if reading.kind == "density":
            if len(reading.array) > 3:
                yield reading
        else:
            is_usual = reading.is_usual and (is_suggested or source.parts_named == 2)
            yield Reading(reading.kind, reading.layout, reading.array, is_usual)


def _without_indices(array: np.ndarray, in_text: bool) -> Iterator[tuple[Layout, np.ndarray]]:
    """The array, and then without a first row or column that counts the others."""
    yield (), array
    table = array[:, None] if array.ndim == 1 and in_text else array
    if table.ndim != 2 or table.size < 5:
        return
    # pandas heads one column with 0, and two with 0 and 1.
    shortest = 1 if in_text and fits_qubits(len(table) - 1) and table[0, 0] == 0 else 3
    for top, left in ((1, 1), (1, 0), (0, 1)):
        if (
            table[top:, left:].size >= 4
            and (not top or _counts(table[0, left:], shortest + left))
            and (not left or _counts(table[top:, 0], 4))
        ):
            yield ("labelled",), table[top:, left:]


def _counts(values: np.ndarray, shortest: int) -> bool:
    """From 0 or from 1, or in binary; once, or once for each of two parts."""
    if len(values) < shortest or values[0] not in (0, 1):
        return False
    for count in {len(values), len(values) // 2} if len(values) >= 8 else {len(values)}:
        index = np.arange(len(values)) % count
        binary = sum((index >> bit & 1) * 10.0**bit for bit in range(min(count.bit_length(), 16)))
        if np.array_equal(values - values[0], index) or np.array_equal(values, binary):
            return True
    return False


def _elements(array: np.ndarray, dims: Dims) -> Iterator[tuple[np.ndarray, bool]]:
    """The arrays that rows of indices and a value would fill."""
    if array.ndim != 2 or len(array) < 3 or array.shape[1] > 28:
        return
    for width in (1, 2) if array.dtype.kind != "c" else (1,):
        indices, values = array[:, :-width], array[:, -width:]
        if indices.size and not indices.imag.any() and are_indices(indices.real):
            numbers = values[:, 0] if width == 1 else joined(*values.T)
            if filled := scattered(indices.real.astype(int), numbers, dims):
                yield filled


def are_indices(values: np.ndarray) -> bool:
    """Whether they are whole numbers, and not negative."""
    return bool(np.all((values >= 0) & (values < 2**40)) and not (values % 1).any())


def scattered(
    indices: np.ndarray, values: np.ndarray, dims: Dims
) -> tuple[np.ndarray, bool] | None:
    """The array with `values` at `indices`, and whether they fill it. None if its shape is unsure.

    A matrix may leave out its zeros, and one triangle.
    """
    first, most = int(indices.min()), int(indices.max())
    indices = indices - first
    shape = tuple(indices.max(axis=0) + 1)
    if not (is_whole := math.prod(map(int, shape)) == len(values)):
        side = math.prod(dims) if dims else 1 << (most - first).bit_length()
        is_sure = most < side if first == 0 else most == side
        if len(shape) != 2 or not is_sure or not 4 <= side <= 16 * MAX_SIDE:
            return None
        shape = (side, side)
    places = np.ravel_multi_index(tuple(indices.T), shape)
    if first > 1 or min(shape) < 2 or np.bincount(places).max() > 1:
        return None
    array = np.zeros(shape, dtype=values.dtype)
    array.reshape(-1)[places] = values
    if not is_whole and not (np.triu(array, 1).any() and np.tril(array, -1).any()):
        array += (array - np.diag(array.diagonal())).conj().T
    return array, is_whole
