"""Counts against the target that they were meant to show."""

import math
from dataclasses import dataclass, replace

import numpy as np

from qhopm_core.algebra.tensors import transform
from qhopm_core.analysis.alignment import Chain, aligned
from qhopm_core.analysis.fidelity import Fidelity
from qhopm_core.analysis.witnesses import measured
from qhopm_core.fitting.consistency import Misfit
from qhopm_core.measuring.basis_counts import BasisCounts
from qhopm_core.states.mps import DEFAULT_MAX_BOND, MatrixProductState
from qhopm_core.states.mps_simulation import circuit_to_mps, vector_to_mps
from qhopm_core.states.preparers import StatePreparer, VectorState

# A gain in fidelity from which the frame, or the order of the qubits, is called wrong.
_GAIN = 0.1
_OPEN = 0.02


@dataclass(frozen=True)
class Comparison:
    fidelity: Fidelity
    #: The fidelity after the best one-qubit rotations of the target.
    aligned: float
    notes: tuple[str, ...] = ()

    @property
    def is_misaligned(self) -> bool:
        return bool(self.aligned - self.fidelity.value > max(_GAIN, 3 * self.fidelity.stderr))

    @property
    def warnings(self) -> tuple[str, ...]:
        frame = (
            f"One-qubit rotations raise the fidelity from {self.fidelity.value:.2f} to "
            f"{self.aligned:.2f}, so the counts and the target are in different frames. Check the "
            "signs of the axes, and which outcome is 0."
        )
        return (*[frame] * self.is_misaligned, *self.notes)


def compared(
    counts: BasisCounts,
    target: np.ndarray,
    fit: np.ndarray,
    confidence: float,
    fault: Misfit,
    rng: np.random.Generator,
) -> Comparison:
    """With a dense target. `fit` is the pure state that fits best."""
    shape, notes = (2,) * counts.qubits, []
    turns, _, best = aligned(_tensors(target), _tensors(fit), rng)
    fidelity = measured(counts, target, confidence, fault)
    after = measured(counts, next(transform(target, turns[None]))[0], confidence, fault)
    if abs(np.vdot(target.reshape(shape).T, fit)) ** 2 > best + _GAIN / 2:
        notes.append(
            "The counts fit the target better with the qubits in reverse. Qubit 0 must come first "
            "in both, and Qiskit puts it last."
        )
    if fidelity.doubt > _OPEN:
        notes.append(
            f"The bases determine the fidelity only to ± {fidelity.doubt:.2g}, which its error bar "
            "includes. Measure in all the Pauli bases, or in random ones."
        )
    is_known = after.doubt <= fidelity.doubt + _OPEN
    return Comparison(fidelity, max(after.value * is_known, fidelity.value), tuple(notes))


def compared_widely(
    target: StatePreparer, fits: list[list[np.ndarray]], rng: np.random.Generator
) -> Comparison:
    """With the fitted chain, and with the fits to two halves of the shots for an error."""
    if isinstance(target, VectorState):
        chain = _tensors(target.vector())
    else:
        chain = (
            target if isinstance(target, MatrixProductState) else circuit_to_mps(target.circuit())
        ).tensors
    (_, value, best), *halves = (
        aligned(chain, fit, rng, tries=1 if k else None) for k, fit in enumerate(fits)
    )
    error = math.hypot(*(half[1] - value for half in halves))
    note = (
        "On this many qubits the fidelity is that of the fitted pure state. The fit leaves out the "
        "noise, so this can be far above the device's own fidelity."
    )
    return Comparison(Fidelity(value, error, 0.0), best, (note,))


def likelier_bits(counts: BasisCounts, target: np.ndarray) -> BasisCounts:
    """The counts, or those with every bit flipped, whichever the target explains better."""
    flipped = replace(counts, outcomes=replace(counts.outcomes, bits=1 - counts.outcomes.bits))
    return max(
        counts, flipped, key=lambda each: measured(each.pooled(), target, 0.5, Misfit(0, 0)).value
    )


def _tensors(vector: np.ndarray) -> Chain:
    dims = (2,) * (vector.size.bit_length() - 1)
    return vector_to_mps(vector, dims, max_bond=DEFAULT_MAX_BOND).tensors
