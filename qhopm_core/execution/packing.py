"""From requests to the batches that a backend takes, and from their outcomes back."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from qhopm_core.circuits.circuit import Circuit
from qhopm_core.execution.executor import Batch, Capabilities, Order, Request
from qhopm_core.execution.folding import folded, folded_values
from qhopm_core.execution.outcomes import Outcomes
from qhopm_core.execution.twirling import BLOCK, Twirled

# A row is drawn the first of these many times that leaves each draw a few shots, and does not
# make its batch long. In a long batch, the rows' own draws already average.
_DRAWS, _FEWEST_SHOTS, _MOST_ROWS = (BLOCK, 4), 4, 256

#: "backend" twirls after compiling. "core" twirls each copy of a gate that it folds. "once" twirls
#: a gate and leaves its folding to the backend, which must fold the gates that routing adds.
Twirl = Literal["backend", "core", "once"]


@dataclass(frozen=True)
class Parcel:
    """A batch, the order that it is part of, and the row of that order that each row runs."""

    batch: Batch
    order: int
    origin: np.ndarray


class Packer:
    """Twirls, folds and splits. Its batches still need their seeds."""

    def __init__(self, capabilities: Capabilities) -> None:
        self._can = capabilities
        self.twirl: Twirl | None = None
        self._folded: dict[tuple[Circuit, int], Circuit] = {}
        self._twirled: dict[tuple[Circuit, int], Twirled] = {}

    def twirled(self, circuit: Circuit, fold: int) -> Twirled:
        """The same object each time, so that a backend compiles it once."""
        if (circuit, fold) not in self._twirled:
            self._twirled[circuit, fold] = Twirled(circuit, fold)
        return self._twirled[circuit, fold]

    def draws(self, request: Request, shots: int | None) -> int:
        """Among how many twirls each row's shots are shared."""
        if self.twirl is None or request.calibrates is not None or not request.averaged:
            return 1
        most = min(_MOST_ROWS / request.rows, (shots or math.inf) / _FEWEST_SHOTS)
        return next((count for count in _DRAWS if count <= most), 1)

    def whole(self, orders: Sequence[Order], rng: np.random.Generator) -> list[Parcel]:
        """One parcel for each order, whatever the backend's limits."""
        parcels = []
        for number, (request, shots) in enumerate(orders):
            draws = self.draws(request, shots)
            origin = np.arange(len(request.values)).repeat(request.copies or 1).repeat(draws)
            batch = Batch(
                circuit=request.circuit,
                values=request.values[origin],
                shots=shots and shots // draws,
                seed=1,
                fold=request.fold,
                calibrates=request.calibrates,
                focus=request.focus,
                max_ones=request.max_ones,
            )
            parcels.append(Parcel(self._fold(self._twirl(batch, rng)), number, origin))
        return parcels

    def _twirl(self, batch: Batch, rng: np.random.Generator) -> Batch:
        if self.twirl is None:
            return batch
        if self.twirl == "backend":
            return replace(batch, twirl=batch.calibrates is None)
        if batch.calibrates is not None:
            return replace(batch, calibrates=self.twirled(batch.calibrates, 1).circuit)
        fold = batch.fold if self.twirl == "core" else 1
        twirled = self.twirled(batch.circuit, fold)
        values = twirled.values(batch.values, rng)
        return replace(batch, circuit=twirled.circuit, values=values, fold=batch.fold // fold)

    def _fold(self, batch: Batch) -> Batch:
        if batch.fold == 1 or self._can.folding:
            return batch
        if (key := (batch.circuit, batch.fold)) not in self._folded:
            self._folded[key] = folded(*key)
        return replace(batch, circuit=self._folded[key], values=folded_values(batch.values), fold=1)

    def split(self, parcels: Sequence[Parcel]) -> list[Parcel]:
        """The same work within `max_shots` and `max_circuits`."""
        most = self._can.max_shots
        # Shots that were multiples of one number stay so, for a device whose jobs have only one.
        if most and 0 < (unit := math.gcd(*(p.batch.shots or 0 for p in parcels))) <= most:
            most -= most % unit
        return [piece for parcel in parcels for piece in self._pieces(parcel, most)]

    def _pieces(self, parcel: Parcel, most: int | None) -> Iterator[Parcel]:
        batch, every = parcel.batch, np.arange(len(parcel.origin))
        parts: list[tuple[np.ndarray, int | None]] = [(every, batch.shots)]
        if most and batch.shots and batch.shots > most:
            times, rest = divmod(batch.shots, most)
            parts = [(np.tile(every, times), most)]
            if rest:
                parts.append((every, rest))
        for rows, shots in parts:
            size = self._can.max_circuits or len(rows)
            if batch.twirl and BLOCK < size < len(rows):
                size -= size % BLOCK
            for chosen in np.split(rows, range(size, len(rows), size)):
                piece = replace(batch, values=batch.values[chosen], shots=shots)
                yield Parcel(piece, parcel.order, parcel.origin[chosen])


def gathered(rows: int, parts: Sequence[tuple[Parcel, Outcomes]]) -> Outcomes:
    """The outcomes of an order of `rows` rows, from those of its parcels."""
    origin = np.concatenate([parcel.origin for parcel, _ in parts])
    if len(parts) == 1 and len(origin) == rows:
        return parts[0][1]
    every = Outcomes.stacked([outcomes for _, outcomes in parts])
    row, weight = origin[every.row], every.weight
    if parts[0][0].batch.shots is None:
        weight = weight / np.bincount(origin)[row]
    return Outcomes(rows, row, every.bits, weight).merged()
