"""Letting physics choose among the readings of an array, and saying which was taken."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from qhopm._reading.physics.impostors import check_not_a_batch, check_not_a_graph, check_not_indexed
from qhopm._reading.physics.outcome_like import OutcomeLike, are_counts, outcomes_note
from qhopm._reading.physics.parties import described, misfit, vector_state
from qhopm._reading.physics.readings import ROUNDING, Reading, fits_qubits, readings
from qhopm._reading.source import Source
from qhopm_core import DensityState, InputError, StatePreparer, VectorState
from qhopm_core.states.density import MAX_SIDE, as_amplitudes
from qhopm_core.states.preparers import parties_text
from qhopm_core.support.errors import shown

# A norm this near to 1 is no accident of tomography.
_EXACT = 1e-6
# A trace this near to 1 is worth a word, though it is outside the limits for a density matrix.
_NEAR_TRACE = 0.1


def array_state(array: np.ndarray, source: Source) -> StatePreparer:
    """The state that a numeric array stands for."""
    array = array.squeeze()
    found = [r for r in readings(array, source) if source.read_as <= set(r.words)]
    if not found:
        raise _no_reading(array, source)
    if not (source.dims or source.read_as):
        check_not_a_graph(array, source.label)
        check_not_a_batch(array, source.label)
    chosen, rivals = _choose(found, array, source)
    if rivals:
        source = source.warned(
            f"{source.label} was read as {_told(chosen, source)}. "
            + (
                "It could also be "
                if chosen.fits
                else "No reading has a norm or trace of 1. It could also be "
            )
            + f"{_listed(rivals, source)}. To confirm it, give {_option(chosen, found)}, or dims."
        )
    elif source.parts_named and chosen.array.dtype.kind != "c" and not source.read_as:
        source = source.warned(
            f"{source.label} mentions a real or an imaginary part, but holds only one set of real "
            "numbers, which was read as the whole state. Give both parts, each under its title."
        )
    source = replace(source, origins=(*chosen.origins, *source.origins))
    return described(_state(chosen, source), source)


def _choose(
    found: list[Reading], array: np.ndarray, source: Source
) -> tuple[Reading, list[Reading]]:
    """The reading to take, and those that are about as likely."""
    matrices = [r for r in found if r.kind == "density"]
    others = [r for r in found if r.kind != "density"]
    others = [r for r in others if r.is_usual] or others
    vectors = _distinct([r for r in others if r.fits])
    if fitting := _distinct([r for r in matrices if r.fits]):
        if len(fitting) > 1:
            raise _ambiguous(fitting, source)
        return _matrix_or_amplitudes(fitting[0], others, is_flat=array.ndim == 1)
    if not (vectors or source.dims):
        for matrix in matrices:
            if not (others and matrix.is_reshaped) and _is_faulty_density(matrix, source):
                return matrix, []
    if not others:
        return matrices[0], []
    if not vectors:
        # With no norm to go by, a long count is still an index.
        indexed = [r for r in others if {"labelled", "elements"} & set(r.layout)]
        vectors = _distinct(indexed if indexed and source.form == "text" else others)
        if source.form == "text" and not (indexed or source.dims or source.read_as):
            check_not_indexed(array, source.label)
    chosen, *rivals = vectors
    if source.dims and array.ndim > 1 and array.shape[-1] == 2:  # dims confirm pairs
        return chosen, []
    if rivals and _is_toss_up(chosen, array, source):
        raise _ambiguous(vectors, source)
    doubts = [r for r in matrices if not r.is_reshaped and len(r.array) > 3]
    return chosen, rivals + [r for r in doubts if not chosen.fits or _resembles_density(r)][:1]


def _matrix_or_amplitudes(
    matrix: Reading, others: list[Reading], *, is_flat: bool
) -> tuple[Reading, list[Reading]]:
    """Hermiticity and a unit trace are a rarer accident than a unit norm, with two exceptions."""
    plain = [r for r in others if r.layout == matrix.layout][:1]
    if not plain:
        return matrix, []
    array, is_unit = matrix.array, abs(matrix.norm - 1) < _EXACT
    if not matrix.is_reshaped:
        # The amplitudes of two parties that are nearly in a product state
        is_rough = np.abs(array - array.conj().T).max() + abs(np.trace(array) - 1) > ROUNDING
        return (plain[0], [matrix]) if is_unit and is_rough else (matrix, [])
    # Two Bell pairs are one pair's density matrix, and an unnormalised GHZ state is a diagonal one.
    if array.imag.any():
        return matrix, plain * plain[0].fits
    if plain[0].fits:
        return plain[0], [matrix] * (not is_flat and int(np.count_nonzero(array)) > 1)
    is_diagonal = np.count_nonzero(array) == np.count_nonzero(array.diagonal())
    return (plain[0], [matrix]) if is_diagonal else (matrix, [])


def _is_faulty_density(reading: Reading, source: Source) -> bool:
    """Whether it can hardly be anything else, so that its faults are the thing to report."""
    matrix, side = reading.array, len(reading.array)
    if not 0 < (largest := np.abs(matrix).max(initial=0)) < np.inf:
        return False
    scaled = matrix / largest
    if np.abs(scaled - scaled.conj().T).max() > ROUNDING:
        return side > 3 and _resembles_density(reading)
    trace = np.trace(scaled).real * largest
    if abs(trace - 1) >= ROUNDING and (
        side > 4 * MAX_SIDE or np.linalg.eigvalsh(scaled)[0] <= -ROUNDING
    ):
        return False
    if side > 2 and abs(trace - 1) > _NEAR_TRACE:
        raise InputError(
            f"{source.label} is ambiguous: it is Hermitian and positive, but its trace is "
            f"{trace:.6g} and its norm {reading.norm:.6g}. If it is a density matrix, divide it by "
            f"its trace. {as_amplitudes(side)}"
        )
    return True


def _resembles_density(reading: Reading) -> bool:
    matrix = reading.array
    with np.errstate(all="ignore"):
        return bool(
            abs(np.trace(matrix) - 1) < _NEAR_TRACE
            and np.linalg.norm(matrix - matrix.conj().T) < reading.norm / 2
        )


def _is_toss_up(chosen: Reading, array: np.ndarray, source: Source) -> bool:
    """Whether no custom favours one of the readings that fit."""
    if source.read_as or source.dims:
        return chosen.has_parts
    if array.ndim != 2 or array.shape[1] != 2 or array.dtype.kind == "c":
        return False
    return len(array) == 2 or (source.form == "array" and fits_qubits(len(array)))


def _distinct(found: list[Reading]) -> list[Reading]:
    return [r for i, r in enumerate(found) if not any(map(r.same_as, found[:i]))]


def _state(reading: Reading, source: Source) -> StatePreparer:
    array, label, notes = reading.array, source.label, source.warnings
    if reading.kind == "density":
        if len(array) == 2 and not source.dims:
            raise InputError(
                f"{label} looks like the density matrix of one qubit, which has no entanglement. "
                f"{as_amplitudes(2)}"
            )
        label = "density matrix" if label == "vector" else label
        return DensityState(array, dims=source.dims, label=label, warnings=notes)
    if source.dims:
        return vector_state(array, source)
    if array.ndim == 1 and are_counts(array):
        return OutcomeLike(array, label=label, warnings=(*notes, outcomes_note(label)))
    return VectorState(array, label=label, warnings=notes)


def _told(reading: Reading, source: Source) -> str:
    size = len(reading.array) if reading.kind == "density" else reading.array.size
    dims = source.dims or (
        reading.array.shape
        if reading.kind == "parties"
        else (2,) * (size.bit_length() - 1)
        if fits_qubits(size)
        else (size,)
    )
    kind = "the density matrix" if reading.kind == "density" else "the amplitudes"
    return f"{kind} of {parties_text(dims)}" + f", from {' in '.join(reading.origins)}" * bool(
        reading.layout
    )


def _option(reading: Reading, among: Sequence[Reading] = ()) -> str:
    """ "plain" is left out where the kind is enough."""
    needed = reading.layout or any(r.kind == reading.kind and r.layout for r in among)
    return f"read_as='{','.join(reading.words if needed else reading.words[:1])}'"


def _listed(found: Sequence[Reading], source: Source) -> str:
    return "; or ".join(f"{_told(r, source)} ({_option(r, found)})" for r in found[:5])


def _ambiguous(found: Sequence[Reading], source: Source) -> InputError:
    return InputError(
        f"{source.label} is ambiguous. It could be {_listed(found, source)}. Choose one with that "
        "option, or with dims."
    )


def _no_reading(array: np.ndarray, source: Source) -> InputError:
    label, dims = source.label, source.dims
    if possible := source.read_as and _distinct(readings(array, source)):
        return InputError(
            f"{label}, of shape {array.shape}, cannot be read as "
            f"{','.join(sorted(source.read_as))}. It could be {_listed(possible, source)}."
        )
    if dims and array.ndim == 2 and len(array) ** 2 == array.size:
        return InputError(
            f"{label} is a {len(array)} × {len(array)} array, and dims {shown(dims)} multiply to "
            f"{math.prod(dims):,}. They must give {len(array)} for a density matrix, or "
            f"{array.size:,} for amplitudes. Correct dims."
        )
    return misfit(array.size, dims or (), label)
