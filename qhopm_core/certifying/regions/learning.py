"""Regions learned from counts in many bases, where no circuit predicts them."""

import math
from collections.abc import Sequence
from functools import reduce
from itertools import combinations
from typing import Any

import numpy as np

from qhopm_core.algebra.matrices import PAULIS
from qhopm_core.algebra.tensors import kron_rows
from qhopm_core.certifying.packing import Graph, Region, blocks_in, packed, regions_of
from qhopm_core.certifying.regions import operators
from qhopm_core.certifying.regions.model import Model, frames_along
from qhopm_core.certifying.regions.states import (
    Conditioned,
    clearest_axis,
    denoised,
    over_borders,
)
from qhopm_core.fitting.neighbours import graph_of
from qhopm_core.measuring.basis_counts import BasisCounts, distinct_rows

# A region of r qubits needs this many times 3ʳ bases, unless they are all the Pauli ones.
_BASES_NEEDED, _WIDEST, _LARGEST = 2.0, 6, 4
# With fewer bases than this for each unknown, their chance overlaps are solved for.
_MOST_SOLVED = 30
_RANKING_STEPS = 12
# What a unit of the total's standard error costs a bound, with the optimism of a fit.
_CAUTION = 5.0


def widest_region(counts: BasisCounts) -> int:
    """The most qubits whose joint state these bases can determine."""
    bases = len(distinct_rows(np.abs(counts.axes).reshape(len(counts.axes), -1))[0])
    if counts.is_pauli and bases == 3**counts.qubits:
        return min(counts.qubits, _WIDEST)
    return min(int(math.log(max(bases / _BASES_NEEDED, 1), 3)), counts.qubits, _WIDEST)


class Learner:
    """A `model` gives the graph and the frames, and a first guess at each state."""

    def __init__(self, counts: BasisCounts, model: Model | None, rng: np.random.Generator) -> None:
        self._counts, self._model = counts, model
        self._shots, outcomes = counts.outcomes.total(), counts.outcomes
        spins = counts.spins().astype(np.float32)
        self._spins = np.take_along_axis(spins, outcomes.bits.T.astype(np.intp), axis=1)
        self._axes = np.ascontiguousarray(counts.axes.swapaxes(0, 1), dtype=np.float32)
        if counts.is_pauli:  # each is then one of three, with a sign
            self._letters = np.abs(self._axes).argmax(axis=2).astype(np.int16)
            self._signs = self._axes.sum(axis=2).round()
        self._known: dict[tuple[int, ...], np.ndarray] = {}
        if model is None:
            means = np.array([self._on((qubit,))[0] for qubit in range(counts.qubits)])
            self.graph: Graph = graph_of(counts, self._spins, means, rng)
            self.frames = frames_along(np.array(list(map(self._axis, range(counts.qubits)))))
        else:
            self.graph, self.frames = model.graph, model.frames
        turned = self.frames[:, None] @ PAULIS @ self.frames.conj().mT[:, None]
        #: Entry [qubit, a, b] is the part of the Pauli b in the frame's Pauli a.
        self._rotations = np.einsum("qaij,bji->qab", turned, PAULIS).real / 2

    def _on(self, support: tuple[int, ...]) -> np.ndarray:
        """The means of X, Y and Z on each of these qubits in order, and their variances."""
        if support in self._known:
            return self._known[support]
        own, size = list(support), 3 ** len(support)
        sums = self._counts.outcomes.total(self._spins[own].prod(axis=0))
        if self._counts.is_pauli:
            cells = reduce(lambda high, low: 3 * high + low, self._letters[own])
            shots = np.bincount(cells, self._shots, size) + 1e-9
            means = np.bincount(cells, sums * self._signs[own].prod(axis=0), size) / (shots + 1)
        elif len(sums) < _MOST_SOLVED * size:
            design = kron_rows(self._axes[own].swapaxes(0, 1)).astype(float)
            inverse = np.linalg.inv(design.T * self._shots @ design + np.eye(size))
            means, shots = inverse @ (sums @ design), 1 / inverse.diagonal()
        else:
            half, axes = len(support) // 2, self._axes[own].swapaxes(0, 1)
            left, right = kron_rows(axes[:, :half]), kron_rows(axes[:, half:])
            shots = ((left**2).T * self._shots @ right**2).ravel() + 1e-9
            means = (left.T * sums @ right).ravel() / (shots + 1)
        self._known[support] = np.stack([means, 1 / shots]).reshape(2, *[3] * len(support))
        return self._known[support]

    def _paulis(self, qubits: Sequence[int]) -> np.ndarray:
        """Shape (2, 4, …, 4): the mean of every Pauli string of these qubits, and its variance."""
        found, order = np.zeros((2, *[4] * len(qubits))), sorted(qubits)
        found.reshape(2, -1)[:, 0] = 1, 1e-9
        for size in range(1, len(qubits) + 1):
            for support in combinations(order, size):
                places: list[Any] = [slice(1, None) if qubit in support else 0 for qubit in order]
                found[:, *places] = self._on(support)
        return found.transpose(0, *(1 + order.index(qubit) for qubit in qubits))

    def _axis(self, qubit: int) -> np.ndarray:
        """The one whose outcome says most about the pairs next to the qubit."""
        graph, covariance = self.graph, np.diag([0, 0, 1e-9])
        for near in graph[qubit]:
            others = [other for other in graph[near] if other != qubit]
            for pair in [[near, other] for other in others] or [[near]]:
                means, variances = self._paulis((qubit, *pair)).reshape(2, 4, -1)
                spread = means[1:] - np.outer(means[1:, 0], means[0])
                spread *= spread**2 > 4 * variances[1:]
                covariance += spread @ spread.T / max(len(others), 1)
        return clearest_axis(covariance, self._on((qubit,))[0])

    def _maps(self, region: Region) -> list[np.ndarray]:
        """For the borders and then the block: from the Pauli strings to those of the frames."""
        rotations = self._rotations
        return [*rotations[list(region.borders)][:, ::3], *rotations[list(region.block)]]

    def coefficients(self, region: Region) -> tuple[np.ndarray, np.ndarray]:
        """Denoised and in the frames, with the variances of the estimates."""
        means, variances = self._paulis(region.borders + region.block)
        for turn in self._maps(region):  # each axis in turn goes to the end
            means, variances = (
                np.tensordot(means, turn, (0, 1)),
                np.tensordot(variances, turn**2, (0, 1)),
            )
        shape = 2 ** len(region.borders), -1
        ideal = None if self._model is None else self._model.coefficients(region)
        variances = variances.reshape(shape)
        return denoised(means.reshape(shape), variances, ideal), variances

    def in_paulis(self, region: Region, by_outcome: np.ndarray) -> np.ndarray:
        """An operator for each outcome as one sum of Pauli strings, of the borders and block."""
        maps = self._maps(region)
        found = (over_borders(by_outcome) / len(by_outcome)).reshape([len(each) for each in maps])
        for turn in maps:
            found = np.tensordot(found, turn, (0, 0))
        return found.ravel()

    def chosen(
        self, widest: int, more_shots: float
    ) -> list[tuple[Region, Conditioned, np.ndarray]]:
        """The packing that promises most, if it is tested on `more_shots` times these shots.

        Each region comes with its states, and with the sizes of the Pauli strings in its operator.
        """
        regions = [
            region
            for block in blocks_in(self.graph, min(widest, _LARGEST))
            for region in regions_of(self.graph, block, widest - len(block))
        ]
        found = [self.coefficients(region) for region in regions]
        states = [Conditioned.of(coefficients) for coefficients, _ in found]
        gains, noises, sizes = np.zeros(len(regions)), np.zeros(len(regions)), {}
        for side in {each.states.shape[-1] for each in states}:
            own = [k for k, each in enumerate(states) if each.states.shape[-1] == side]
            every = operators.witnesses(
                np.concatenate([states[k].states for k in own]), steps=_RANKING_STEPS
            )
            ends = np.cumsum([len(states[k].states) for k in own])
            for k, scores in zip(own, np.split(every / math.log(2), ends[:-1]), strict=True):
                gains[k] = states[k].chances @ operators.means(states[k].states, scores)
                weights = over_borders(states[k].coefficients_of(scores)) / states[k].count
                noises[k] = (weights**2 * found[k][1].clip(max=1)).sum() / more_shots
                sizes[k] = np.linalg.norm(weights, axis=0)
        # The total's error is a root of a sum, so each block's cost depends on the others.
        picked = packed(regions, gains - _CAUTION * np.sqrt(noises) / 4, self.graph)
        for _ in range(2):
            error = math.sqrt(noises[picked].sum()) + 1e-9
            picked = packed(regions, gains - _CAUTION * noises / (2 * error), self.graph) or picked
        return [(regions[k], states[k], sizes[k]) for k in picked]
