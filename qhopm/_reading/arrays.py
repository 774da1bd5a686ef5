"""What an array of numbers means: a vector, one axis for each party, or pairs of parts."""

import math
import re
from collections.abc import Iterable, Sequence

import numpy as np

from qhopm_core import InputError, StatePreparer, VectorState
from qhopm_core.support.errors import shown
from qhopm_core.support.values import whole_number

Dims = tuple[int, ...] | None
_MAX_PARTIES = 64  # NumPy's limit on axes
# A matrix printed with two or three decimals is this far from Hermitian, or from unit trace.
_ROUNDING = 0.02
_NAME_THEM = "name them real and imag"


def parse_dims(dims: object) -> Dims:
    """The `dims` option as whole numbers."""
    if dims is None:
        return None
    parts = re.split(r"[\s,;:x×]+", dims.strip("()[], ")) if isinstance(dims, str) else dims
    if not isinstance(parts, Iterable) or not 0 < len(parts := list(parts)) <= _MAX_PARTIES:
        raise InputError(f"dims must list each party's dimension, like 3,3,3, not {shown(dims)}.")
    return tuple(whole_number("Each of dims", part, least=2) for part in parts)


def regrouped(state: StatePreparer, dims: Dims) -> StatePreparer:
    """`state`, with its amplitudes shared out among `dims` if those are not its own."""
    if dims is None:
        return state
    own = state.dims if isinstance(state, VectorState) else (2,) * state.qubits
    if own == dims:
        return state
    _check_fit(math.prod(own), dims, state.label)
    return _vector_state(state.vector(), dims, state.label, state.warnings)


def array_state(
    array: np.ndarray, label: str, dims: Dims, *, from_text: bool = False, notes: Sequence[str] = ()
) -> VectorState:
    """The state of a numeric array.

    `from_text` marks formats that lack complex numbers, where two real columns usually mean one.
    """
    array = array.squeeze()
    is_real = array.dtype.kind != "c"
    in_pairs = is_real and array.ndim > 1 and array.shape[-1] == 2
    if dims is not None:
        if in_pairs and array.size == 2 * math.prod(dims):
            array = joined(array[..., 0], array[..., 1])
        _check_fit(array.size, dims, label)
        return _vector_state(array, dims, label, notes)
    if array.ndim == 2:
        rows, columns = array.shape
        if rows == columns:
            _refuse_density_matrix(array, label)
        if in_pairs and (from_text or (rows > 2 and _fits_qubits(rows))):
            return _paired_state(array, label, from_text, notes)
    is_doubtful = array.ndim == 2 or (from_text and in_pairs)
    if is_real and is_doubtful and 2 in array.shape and set(array.shape) != {2}:
        notes = (
            *notes,
            f"{label} was read as the real amplitudes of parties of dimensions {array.shape}. If "
            "it holds real and imaginary parts, join them into complex numbers; if not, give dims.",
        )
    return VectorState(array, label=label, warnings=notes)


def joined(real: np.ndarray, imaginary: np.ndarray) -> np.ndarray:
    """Complex numbers from their parts. Unlike a + 1j·b, an infinite part raises no warning."""
    numbers = np.empty(real.shape, dtype=complex)
    numbers.real, numbers.imag = real, imaginary
    return numbers


def _paired_state(
    array: np.ndarray, label: str, from_text: bool, notes: Sequence[str]
) -> VectorState:
    rows = len(array)
    if not from_text or rows == 2:
        fix = _NAME_THEM if from_text else "pass array @ [1, 1j]"
        raise InputError(
            f"{label} has {rows} rows of two real numbers, which is ambiguous. If they are real "
            f"and imaginary parts, {fix}; if they are two parties' amplitudes, flatten them or "
            f"give dims={rows},2."
        )
    note = (
        f"{label}: each pair of numbers was read as a real and an imaginary part. To confirm it, "
        f"{_NAME_THEM}; for two parties' amplitudes, give dims={rows},2."
    )
    return VectorState(joined(array[:, 0], array[:, 1]), label=label, warnings=(*notes, note))


def _refuse_density_matrix(matrix: np.ndarray, label: str) -> None:
    """A Hermitian matrix can be amplitudes too: a Bell pair's is 1/√2 times the identity."""
    if not 0 < (largest := np.abs(matrix).max(initial=0)) < np.inf:
        return
    scaled = matrix / largest
    if np.abs(scaled - scaled.conj().T).max() > _ROUNDING:
        return
    trace, norm = np.trace(scaled).real * largest, np.linalg.norm(scaled) * largest
    if abs(trace - 1) < _ROUNDING:
        finding = "is a density matrix (Hermitian, with trace 1)"
    elif abs(norm - 1) > _ROUNDING and np.linalg.eigvalsh(scaled)[0] > -_ROUNDING:
        finding = "looks like an unnormalised density matrix (Hermitian and positive)"
    else:
        return
    raise InputError(
        f"{label} {finding}, and qhopm measures pure states. Give the state vector, which for a "
        "pure state is the leading eigenvector. If these are two parties' amplitudes, flatten "
        f"them or give dims={len(matrix)},{len(matrix)}."
    )


def _fits_qubits(count: int) -> bool:
    return count & (count - 1) == 0


def _check_fit(size: int, dims: tuple[int, ...], label: str) -> None:
    if size != math.prod(dims):
        count = f"{size:,}" if size < 2**64 else f"2^{size.bit_length() - 1}"
        raise InputError(
            f"{label} has {count} amplitudes, but dims {shown(dims)} need {math.prod(dims):,}. "
            "Correct dims."
        )


def _vector_state(
    array: np.ndarray, dims: tuple[int, ...], label: str, notes: Sequence[str]
) -> VectorState:
    if len(dims) == 1 and dims != (2,):
        raise InputError(
            f"dims {dims} names one party, and entanglement is between several. "
            "List each party's dimension, like 3,3,3."
        )
    return VectorState(array.reshape(dims), label=label, warnings=notes)
