"""Counts against the target that they were meant to show."""

import math
from dataclasses import dataclass, replace

import numpy as np

from qhopm_core.algebra.tensors import transform
from qhopm_core.analysis.alignment import aligned
from qhopm_core.analysis.bit_order import REVERSE_ALL, other_orders
from qhopm_core.analysis.detectors import Detectors
from qhopm_core.analysis.estimators.expectation import UNKNOWN, Expectation
from qhopm_core.analysis.fidelity import Judge, Target
from qhopm_core.analysis.values import Value
from qhopm_core.measuring.basis_counts import BasisCounts
from qhopm_core.states.preparers import VectorState
from qhopm_core.support.notices import Notice

# A gain in fidelity from which the frame, or the order of the qubits, is called wrong.
_GAIN = 0.1
_OPEN = 0.02
# Above this fidelity, of the device or of its fit, no other order of the qubits is tried.
_RIGHT = 1 - _GAIN / 2


@dataclass(frozen=True)
class Comparison:
    fidelity: Expectation
    #: The fidelity after the best one-qubit rotations of the target.
    aligned: float
    notes: tuple[Notice, ...] = ()
    #: Whether both are of the fitted pure state, since the bases do not give the device's.
    of_fit: bool = False
    #: The fidelity in another order of the qubits, if that is higher.
    reordered: float = -math.inf

    @property
    def is_misaligned(self) -> bool:
        return bool(self.aligned - self.fidelity.value > max(_GAIN, 3 * self.fidelity.stderr))

    @property
    def notices(self) -> tuple[Notice, ...]:
        if not self.is_misaligned or self.aligned < self.reordered + _GAIN:
            return self.notes
        text = (
            f"One-qubit rotations raise the {'overlap' if self.of_fit else 'fidelity'} from "
            f"{max(self.fidelity.value, 0):.2f} to {min(self.aligned, 1):.2f}, so the counts and "
            "the target are in different frames. Check the signs of the axes, and which outcome "
            "is 0."
        )
        return (Notice("frame", text), *self.notes)


def compared(
    counts: BasisCounts, target: Target, fidelity: Expectation, value: Value, judge: Judge
) -> Comparison:
    """`fidelity` is the one that the counts gave, and `value` holds the fit."""
    if value.fit is None and fidelity is UNKNOWN:
        found = _of_the_fit(target, value.chains, judge.rng)
        return _with_order(found, counts, target, value, judge)
    notes, best = [], fidelity.value
    if fidelity.doubt > _OPEN:
        text = (
            f"The bases determine the fidelity only to ± {fidelity.doubt:.2g}, which its error bar "
            "includes. Measure in all the Pauli bases, or in random ones."
        )
        notes.append(Notice("open fidelity", text))
    if value.fit is not None and (vector := target.vector) is not None:
        fit = Target(VectorState(value.fit.vector))
        turns, _, overlap = aligned(target.chain.tensors, fit.chain.tensors, judge.rng)
        turned = Target(VectorState(next(transform(vector, turns[None]))[0]))
        after = judge.fidelity(counts, turned, 0.5)[0]
        if after.doubt <= fidelity.doubt + _OPEN and after.stderr <= 2 * fidelity.stderr + _OPEN:
            best = max(after.value, best)
        backwards = vector.reshape((2,) * counts.qubits).T
        if abs(np.vdot(backwards, value.fit.vector)) ** 2 > overlap + _GAIN / 2:
            notes.insert(0, _reversed("qubits", "", REVERSE_ALL))
        if abs(np.vdot(vector, value.fit.vector)) ** 2 > _RIGHT:
            return Comparison(fidelity, best, tuple(notes))
    return _with_order(Comparison(fidelity, best, tuple(notes)), counts, target, value, judge)


def _with_order(
    found: Comparison, counts: BasisCounts, target: Target, value: Value, judge: Judge
) -> Comparison:
    """With a warning if another order of the bits or of the labels suits the target better."""
    own = found.fidelity
    if own is UNKNOWN or own.value > _RIGHT:
        return found
    # A stream of its own, so that this changes no other number.
    judge = Judge(Detectors(np.zeros(counts.qubits)), judge.widening, np.random.default_rng(0))
    best, note = own.value, None
    for other, what, fix in other_orders(counts):
        after = judge.fidelity(other, target, 0.5)[0]
        if after is UNKNOWN and found.of_fit and fix == REVERSE_ALL:
            # The fit's last bond is open, so it is the target that is turned round.
            backwards = [tensor.T for tensor in target.chain.tensors[::-1]]
            overlap = aligned(backwards, value.chains[0], judge.rng, tries=1)[1]
            after = Expectation(overlap, own.stderr)
        least = max(_GAIN / 2, 3 * math.hypot(own.stderr, after.stderr))
        if after is not UNKNOWN and after.value - best > least:
            change = f", at {min(after.value, 1):.2f} against {max(own.value, 0):.2f}"
            best, note = after.value, _reversed(what, change, fix)
    if note is None:
        return found
    notes = (note, *(each for each in found.notes if each.code != note.code))
    return replace(found, notes=notes, reordered=best)


def _reversed(what: str, change: str, fix: str) -> Notice:
    text = (
        f"The counts fit the target better with the {what} in reverse order{change}. Qubit 0 must "
        f"come first, and Qiskit's get_counts() puts it last. {fix}"
    )
    return Notice("reversed", text)


def _of_the_fit(
    target: Target, fits: list[list[np.ndarray]], rng: np.random.Generator
) -> Comparison:
    """With the fitted chain, and with the fits to two halves of the shots for an error."""
    (_, value, best), *halves = (
        aligned(target.chain.tensors, fit, rng, tries=1 if k else None)
        for k, fit in enumerate(fits)
    )
    error = math.hypot(*(half[1] - value for half in halves))
    text = (
        "These bases do not give the device's fidelity on this many qubits. The field fidelity "
        "holds the overlap of the fitted pure state, which leaves out the noise."
    )
    return Comparison(Expectation(min(value, 1), error), best, (Notice("fit", text),), of_fit=True)


def likelier_bits(counts: BasisCounts, target: Target, rng: np.random.Generator) -> BasisCounts:
    """The counts, or those with every bit flipped, whichever the target explains better."""
    flipped = replace(counts, outcomes=replace(counts.outcomes, bits=1 - counts.outcomes.bits))
    judge = Judge(Detectors(np.zeros(counts.qubits)), 1.0, rng)
    return max(counts, flipped, key=lambda each: judge.fidelity(each, target, 0.5)[0].value)
