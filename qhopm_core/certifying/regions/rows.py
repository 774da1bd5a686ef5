"""Circuits that measure a layout in bases drawn at random, and their outcomes as scores."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from qhopm_core.algebra.tensors import on_each_axis
from qhopm_core.certifying.dense import COVERS, OUTCOMES
from qhopm_core.certifying.packing import Region
from qhopm_core.certifying.regions.layout import Layout
from qhopm_core.certifying.regions.scoring import Measured, Scored
from qhopm_core.certifying.regions.states import Conditioned, denoised, over_borders
from qhopm_core.execution.outcomes import Outcomes

# This share of the rows, drawn at random, fits the operators. The others test them.
_TRAINING = 0.2
_Z = 2
Ideal = Callable[[Layout, Region], np.ndarray | None]


@dataclass(frozen=True)
class Rows:
    """Each row's axis on each qubit, as 0, 1, 2 for X, Y, Z, and whether it is the opposite one."""

    layout: Layout
    letters: np.ndarray
    flips: np.ndarray
    trains: np.ndarray

    @classmethod
    def drawn(cls, layout: Layout, rows: int, rng: np.random.Generator) -> "Rows":
        """Every block draws its own basis. All other qubits are measured along Z."""
        letters = np.full((rows, len(layout.frames)), _Z, dtype=np.uint8)
        for region, shares in zip(layout.regions, layout.shares, strict=True):
            chosen = rng.choice(len(shares), rows, p=shares)
            letters[:, region.block] = np.transpose(
                np.unravel_index(chosen, (3,) * len(region.block))
            )
        flips = rng.integers(2, size=letters.shape, dtype=np.uint8)
        return cls(layout, letters, flips, rng.permutation(rows) < _TRAINING * rows)

    def measured(self, outcomes: Outcomes, ideal: Ideal) -> list[Measured]:
        """`ideal` gives the coefficients that the circuit predicts, where it does."""
        planes = np.ascontiguousarray((outcomes.bits ^ self.flips[outcomes.row]).T)
        parts = zip(self.layout.regions, self.layout.shares, strict=True)
        return [_InRows(self, outcomes, planes, *each, ideal) for each in parts]


class _InRows(Measured):
    """A row's mean score is one observation, since its shots share their basis and their flips."""

    def __init__(
        self,
        rows: Rows,
        outcomes: Outcomes,
        planes: np.ndarray,
        region: Region,
        shares: np.ndarray,
        ideal: Ideal,
    ) -> None:
        self._rows, self._outcomes, self._planes = rows, outcomes, planes
        self.region, self._shares, self._ideal = region, shares, ideal
        self._size = len(region.block)

    def _cells(self) -> np.ndarray:
        """Each entry's place in a table of the borders' outcome, then each qubit's axis and bit."""
        cells = np.zeros(self._planes.shape[1], dtype=np.int32)
        for border in self.region.borders:
            cells = 2 * cells + self._planes[border]
        for qubit in self.region.block:
            letters = self._rows.letters[:, qubit].take(self._outcomes.row)
            cells = 6 * cells + (2 * letters + self._planes[qubit])
        return cells

    @cached_property
    def conditioned(self) -> Conditioned:
        outcomes, count = self._outcomes, 2 ** len(self.region.borders)
        weights = outcomes.weight * self._rows.trains[outcomes.row]
        table = np.bincount(self._cells(), weights, count * 6**self._size).reshape(count, -1)
        shots = on_each_axis(np.abs(OUTCOMES.T), table.sum(axis=0), self._size) + 1e-9
        found = over_borders(on_each_axis(OUTCOMES.T, table, self._size)) / shots
        return Conditioned.of(
            denoised(found, 1 / shots, self._ideal(self._rows.layout, self.region))
        )

    def scored(self, operators: np.ndarray) -> Scored:
        size, outcomes, trains = self._size, self._outcomes, self._rows.trains
        weights = self.conditioned.coefficients_of(operators)
        weights /= on_each_axis(COVERS, self._shares, size)
        # Taking out each basis's expected excess changes no mean, and evens the rows.
        expected = on_each_axis(COVERS.T, (weights * self.conditioned.expected()).sum(axis=0), size)
        excess = on_each_axis(np.eye(3).repeat(2, axis=0), expected - self._shares @ expected, size)
        table = on_each_axis(OUTCOMES, weights, size) - excess
        sums, shots = outcomes.total(table.ravel().take(self._cells())), outcomes.total()
        means, trains = sums[shots > 0] / shots[shots > 0], trains[shots > 0]
        variance = means[trains].var() if trains.sum() > 1 else 1.0
        return Scored(means[~trains], np.array(table.min()), float(variance))
