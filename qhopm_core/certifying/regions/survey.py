"""The jobs with which `certify` measures regions and pairs, and what they prove."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from qhopm_core.algebra.matrices import IDENTITY
from qhopm_core.certifying.claims import Proven
from qhopm_core.certifying.design import bases_of
from qhopm_core.certifying.packing import Region
from qhopm_core.certifying.regions import claims
from qhopm_core.certifying.regions.layout import (
    LARGEST,
    Layout,
    learned_layout,
    pair_layouts,
    predicted_layout,
)
from qhopm_core.certifying.regions.model import Model
from qhopm_core.certifying.regions.rows import Ideal, Rows
from qhopm_core.certifying.regions.scoring import Measured
from qhopm_core.circuits.circuit import Circuit
from qhopm_core.execution.executor import Order, Request
from qhopm_core.execution.method import Save, Steps, measured
from qhopm_core.execution.outcomes import Outcomes
from qhopm_core.measuring.basis_counts import BasisCounts
from qhopm_core.measuring.schemes import Direct

#: The parts of a survey, in the order of their jobs: learning the regions, and the two tests.
LEARNING, REGIONS, PAIRS = "learning", "regions", "pairs"
#: For each part that is run, its rows and their shots.
Shapes = dict[str, tuple[int, int]]


@dataclass(frozen=True)
class Found:
    """What the regions prove, and each pair's bound."""

    proven: Proven
    pairs: dict[tuple[int, ...], float]


class Survey:
    """Its plan comes from fits that another machine would not repeat, so a checkpoint saves it.

    Qubits that are not `kept` are traced out, and so are no borders either.
    """

    def __init__(
        self, preparation: Circuit, scheme: Direct, kept: Sequence[int], seed: int
    ) -> None:
        self._preparation, self._scheme, self._kept, self._seed = preparation, scheme, kept, seed
        self._qubits = preparation.qubits
        self.shapes: Shapes | None = None
        self._layouts: dict[str, list[Layout]] = {}

    @cached_property
    def _model(self) -> Model | None:
        return Model.of(self._preparation)

    @cached_property
    def _predicted(self) -> Layout | None:
        if len(self._kept) <= LARGEST:
            frames = np.tile(IDENTITY, (self._qubits, 1, 1))
            return Layout.uniform([Region(tuple(self._kept))], frames)
        if self._model is None:
            return None
        layout = predicted_layout(self._model, set(self._kept), self._rng(0))
        return layout if layout.regions else None

    @property
    def must_learn(self) -> bool:
        """Whether the light cones give no regions."""
        return self._predicted is None

    @cached_property
    def has_pairs(self) -> bool:
        """Whether the circuit couples any of the kept qubits."""
        kept = set(self._kept)
        return any(len(kept.intersection(gate.qubits)) > 1 for gate in self._preparation.prefix)

    def _rng(self, purpose: int) -> np.random.Generator:
        return np.random.default_rng([self._seed, 7, purpose])

    def stand_in(self, shape: tuple[int, int]) -> Order:
        """An order that costs what one of this shape does."""
        values = np.broadcast_to([0.3, 0.5, 0.9], (shape[0], self._qubits, 3))
        return Request(self._scheme.circuit, values), shape[1]

    def restore(self, state: Mapping[str, Any]) -> None:
        """Take up what `steps` saved."""
        self.shapes = {part: (rows, shots) for part, (rows, shots) in state["shapes"].items()}
        self._layouts = {
            part: list(map(Layout.restored, saved)) for part, saved in state["layouts"].items()
        }

    def _saved(self) -> dict[str, Any]:
        layouts = {part: [each.saved() for each in own] for part, own in self._layouts.items()}
        return {"shapes": self.shapes, "layouts": layouts}

    def steps(
        self, beside: Sequence[Order], save: Save | None
    ) -> Steps[tuple[list[Outcomes], Callable[[float, float], Found]]]:
        """The orders `beside` share the last job.

        Returns the outcomes of that job, and what it proves with a chance of error for the regions
        and another for the pairs.
        """
        shapes, layouts, save = self.shapes or {}, self._layouts, save or (lambda state: None)
        if LEARNING in shapes and REGIONS not in layouts:
            save(self._saved())
            layouts[REGIONS] = [(yield from self._learned(shapes))]
        elif REGIONS in shapes and REGIONS not in layouts and self._predicted is not None:
            layouts[REGIONS] = [self._predicted]
        if PAIRS in shapes and PAIRS not in layouts:
            layouts[PAIRS] = pair_layouts(self._preparation, self._model, set(self._kept))
        save(self._saved())
        tests = {
            part: _Test(layouts[part], shapes[part][0], self._rng(number))
            for number, part in enumerate((REGIONS, PAIRS), start=1)
            if any(layout.regions for layout in layouts.get(part, ()))
        }
        orders = [*beside, *((self._request(t.rows), shapes[part][1]) for part, t in tests.items())]
        outcomes = (yield orders) if orders else []
        counts = dict(zip(tests, outcomes[len(beside) :], strict=True))

        def found(for_regions: float, for_pairs: float) -> Found:
            own = {part: test.measured(counts[part], self._ideal) for part, test in tests.items()}
            alone = not beside  # a fidelity says more of single blocks
            proven = claims.by_regions(own.get(REGIONS, []), self._kept, for_regions, alone=alone)
            return Found(proven, claims.pair_bounds(own.get(PAIRS, []), for_pairs))

        return outcomes, found

    def _ideal(self, layout: Layout, region: Region) -> np.ndarray | None:
        if len(self._kept) <= LARGEST or (model := self._model) is None:
            return None
        own = list(region.qubits)
        is_the_models = np.allclose(layout.frames[own], model.frames[own], atol=1e-3)
        return model.coefficients(region) if is_the_models else None

    def _request(self, rows: Sequence[tuple[Rows, np.ndarray]]) -> Request:
        """Each set of rows at its places."""
        values = np.empty((sum(len(places) for _, places in rows), self._qubits, 3))
        letters, flips = np.indices((3, 2, self._qubits))[:2].reshape(2, 6, -1)
        for each, places in rows:
            six = self._scheme.sample_request(bases_of(letters, flips, each.layout.frames)).values
            for qubit in range(self._qubits):
                values[places, qubit] = six[
                    2 * each.letters[:, qubit] + each.flips[:, qubit], qubit
                ]
        return Request(self._scheme.circuit, values, spares_rows=True)

    def _learned(self, shapes: Shapes) -> Steps[Layout]:
        """From a job in random Pauli bases."""
        (rows, shots), rng = shapes[LEARNING], self._rng(3)
        letters, flips = (rng.integers(top, size=(rows, self._qubits)) for top in (3, 2))
        bases = bases_of(letters, flips, np.tile(IDENTITY, (self._qubits, 1, 1)))
        request = replace(self._scheme.sample_request(bases), spares_rows=True)
        outcomes = yield from measured(request, shots)
        counts = BasisCounts(self._scheme.gates_for(request.values), outcomes)
        return learned_layout(counts.weighted(outcomes.weight), list(self._kept), rng)


class _Test:
    """Layouts that take turns at random, so that drift treats them alike."""

    def __init__(self, layouts: Sequence[Layout], rows: int, rng: np.random.Generator) -> None:
        turns = np.array_split(rng.permutation(rows), len(layouts))
        #: Each layout's rows, and their places in the order.
        self.rows = [
            (Rows.drawn(layout, len(places), rng), np.sort(places))
            for layout, places in zip(layouts, turns, strict=True)
        ]

    def measured(self, outcomes: Outcomes, ideal: Ideal) -> list[Measured]:
        found = []
        for rows, places in self.rows:
            own = outcomes
            if len(places) < outcomes.rows:
                taken = np.isin(outcomes.row, places)
                row = np.searchsorted(places, outcomes.row[taken])
                own = Outcomes(len(places), row, outcomes.bits[taken], outcomes.weight[taken])
            found += rows.measured(own, ideal)
        return found
