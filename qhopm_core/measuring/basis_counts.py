"""Counts in product bases: the one record that every fit, test and claim works on."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from qhopm_core.execution.outcomes import Outcomes
from qhopm_core.support.notices import Notice


@dataclass(frozen=True)
class BasisCounts:
    """Row k of `outcomes` was measured after the matrices `gates[k]`, of shape (qubits, 2, 2)."""

    gates: np.ndarray
    outcomes: Outcomes
    #: (P01, P10) of each qubit.
    readout: np.ndarray | None = None
    #: If each row counted only its outcome 0…0: for how long, relative to the others.
    exposures: np.ndarray | None = None
    #: What results call the data, and what its reader had to say.
    label: str = "measurements"
    notices: tuple[Notice, ...] = ()
    #: How the data were understood, in words that follow "read as".
    reading: str = ""
    #: Rows from this one on were chosen after seeing earlier ones.
    first_adaptive: int | None = None
    #: Whether the file leaves open which bit is which outcome.
    may_be_flipped: bool = False

    def noting(self, code: str, text: str) -> "BasisCounts":
        """With one more warning."""
        return replace(self, notices=(*self.notices, Notice(code, text)))

    @property
    def qubits(self) -> int:
        return self.gates.shape[1]

    @property
    def shots(self) -> float:
        return float(self.outcomes.weight.sum())

    @cached_property
    def axes(self) -> np.ndarray:
        """Shape (rows, qubits, 3): the direction on the Bloch sphere that reads 0."""
        # Written out, since there may be millions.
        zero, one = self.gates[:, :, 0, 0], self.gates[:, :, 0, 1]
        across = 2 * zero * one.conj()
        return np.stack([across.real, across.imag, np.abs(zero) ** 2 - np.abs(one) ** 2], axis=-1)

    def confusion(self) -> np.ndarray:
        """Entry [qubit, read, true]."""
        p01, p10 = (np.zeros((self.qubits, 2)) if self.readout is None else self.readout).T
        return np.array([[1 - p01, p10], [p01, 1 - p10]]).transpose(2, 0, 1)

    def spins(self) -> np.ndarray:
        """Entry [qubit, read]: the values whose mean is the true spin, despite readout errors."""
        return np.linalg.inv(self.confusion()).mT @ [1, -1]

    def effects(self) -> np.ndarray:
        """Shape (rows, qubits, 2, 4): tr(Eσ)/2 for the effect E of each bit, and σ = 1, X, Y, Z."""
        ones = np.ones((*self.axes.shape[:2], 1))
        ideal = np.stack([np.dstack([ones, self.axes]), np.dstack([ones, -self.axes])], axis=2)
        return self.confusion() @ ideal / 2

    def aligned(self) -> "BasisCounts":
        """With one row for each distinct basis, and the same entries in the same order."""
        if self.exposures is not None:
            return self
        gates, outcomes, axes = self.gates, self.outcomes, self.axes
        bits = outcomes.bits
        if self.readout is None:  # opposite axes are then one basis
            backwards = axes @ [0.31, 0.57, 0.76] < 0
            axes = np.where(backwards[..., None], -axes, axes)
            bits = bits ^ backwards[outcomes.row]
        first, which = distinct_rows(axes.reshape(len(axes), -1))
        together = Outcomes(len(first), which[outcomes.row], bits, outcomes.weight)
        gates = gates[first]
        if self.readout is None:
            gates[backwards[first]] = gates[backwards[first]][:, ::-1]
        return replace(self, gates=gates, outcomes=together)

    def pooled(self) -> "BasisCounts":
        """The same with each outcome once, which forgets the bits that the detectors gave."""
        if self.exposures is not None:
            return self
        aligned = self.aligned()
        return replace(aligned, outcomes=aligned.outcomes.merged())

    def columns(self, qubits: list[int]) -> "BasisCounts":
        """Of some qubits, in that order, with the others ignored."""
        outcomes = replace(self.outcomes, bits=self.outcomes.bits[:, qubits])
        readout = None if self.readout is None else self.readout[qubits]
        return replace(self, gates=self.gates[:, qubits], outcomes=outcomes, readout=readout)

    def on(self, qubits: list[int]) -> "BasisCounts":
        """The same, with the rows that are then alike made one."""
        some, axes = self.columns(qubits), self.axes[:, qubits]
        first, which = distinct_rows(axes.reshape(len(axes), -1))
        own = replace(some.outcomes, rows=len(first), row=which[some.outcomes.row])
        return replace(some, gates=some.gates[first], outcomes=own.merged())

    def reversed(self) -> "BasisCounts":
        """With the last qubit first."""
        return self.columns(list(range(self.qubits))[::-1])

    def rows(self, chosen: np.ndarray) -> "BasisCounts":
        """Those for which `chosen` is true."""
        kept, own = chosen[self.outcomes.row], self.outcomes
        row = (np.cumsum(chosen) - 1)[own.row[kept]]
        outcomes = Outcomes(int(chosen.sum()), row, own.bits[kept], own.weight[kept])
        return replace(self, gates=self.gates[chosen], outcomes=outcomes)

    def weighted(self, weight: np.ndarray) -> "BasisCounts":
        """With other counts of the same outcomes, less any that are then empty."""
        if self.exposures is not None:  # where no count is information too
            return replace(self, outcomes=replace(self.outcomes, weight=weight))
        own, kept = self.outcomes, weight > 0
        outcomes = Outcomes(own.rows, own.row[kept], own.bits[kept], weight[kept])
        return replace(self, outcomes=outcomes).rows(outcomes.total() > 0)

    def split(self, share: float, rng: np.random.Generator) -> tuple["BasisCounts", "BasisCounts"]:
        """Two independent sets of shots, of which the first has about `share`."""
        first = rng.binomial(self.outcomes.weight.astype(int), share).astype(float)
        return self.weighted(first), self.weighted(self.outcomes.weight - first)

    @cached_property
    def is_pauli(self) -> bool:
        """Whether every axis is X, Y or Z, or the opposite of one."""
        return bool(np.abs(self.axes).max(axis=2).min() > 1 - 1e-9)


def distinct_rows(table: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The first of each distinct row of a real table, up to rounding, and which each row is."""
    rounded = np.ascontiguousarray(np.round(table * 1e7), dtype=np.int32)
    keys = rounded.view(f"V{rounded.itemsize * rounded.shape[1]}")[:, 0]
    _, first, which = np.unique(keys, return_index=True, return_inverse=True)
    return first, which
