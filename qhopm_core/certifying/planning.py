"""How many rows a certificate draws, and their shots, within the caps and the device's limits."""

import math
from dataclasses import dataclass

import numpy as np

from qhopm_core.algebra.matrices import IDENTITY
from qhopm_core.certifying.design import Design
from qhopm_core.certifying.ideal import Target
from qhopm_core.execution.caps import Caps, tariff
from qhopm_core.execution.executor import Order, Request
from qhopm_core.execution.ledger import Ledger
from qhopm_core.measuring.schemes import Direct
from qhopm_core.support.errors import InputError

_FEWEST_SHOTS, _ANY_ROWS = 16, 10**6
# A state with no variance at all still needs about this many shots, over the precision.
_SHOTS_FOR_CERTAINTY = 20
# The bound lies at least 3 × (the scores' range) / rows below the fidelity, at 95% confidence.
# This many rows for each unit of the range, over the precision, keep that to the precision.
_ROWS_FOR_CERTAINTY, _MOST_ROWS, _PILOT_ROWS = 3, 16_384, 512
# A device that limits a job's circuits gets these jobs, or these rows for each unit of the range.
_MOST_JOBS, _ROWS_WORTH_MORE_JOBS = 4, 128
# Some devices lose shots, and a row that loses all of them ends the run. Very few rows prove
# nothing, though.
_SHOTS_A_ROW, _FEW_ROWS = 5, 64


@dataclass(frozen=True)
class Planned:
    design: Design
    order: Order
    warnings: list[str]


@dataclass(frozen=True)
class Planner:
    """What it plans depends on nothing measured, so a resumed run plans the same."""

    target: Target
    scheme: Direct
    ledger: Ledger
    #: The qubits that hold the target, if not all do.
    keep: list[int] | None
    seed: int
    precision: float
    max_shots: int | None
    max_seconds: float | None

    def planned(self) -> Planned:
        """Many short rows, each with a basis and flips of its own."""
        pilot = self.target.design(_PILOT_ROWS, np.random.default_rng([self.seed, 3]))
        wanted, span = math.ceil(self._shots_for(pilot)), max(1 - pilot.lowest, 1)
        limit = self.target.most_rows(self.precision)
        useful = math.ceil(_ROWS_FOR_CERTAINTY * span * pilot.demand**2 / self.precision)
        useful = min(useful, limit or _MOST_ROWS)
        most = fitting = min(useful, self._rows_for_jobs(span))
        allowed = max(min(wanted, self.max_shots or wanted), _FEWEST_SHOTS)
        # A wide state has few rows as it is, and under a cap needs them all.
        fewest = 1 if limit else min(_SHOTS_A_ROW, max(allowed // _FEW_ROWS, 1))
        while True:
            rows, shots = self._shape(allowed, most, fewest)
            design = self.target.design(rows, np.random.default_rng([self.seed, 2]))
            request = self._capped_request(design)
            left = self.ledger.shots_left
            if left >= max(rows * (fewest if rows > _FEW_ROWS else 1), _FEWEST_SHOTS):
                order = request, self._affordable(request, shots)
                if self.ledger.affords(self.ledger.price(order)):
                    break
            most = self._halved(rows)
        warnings = self._cut_short(rows * order[1], wanted) if rows * order[1] < wanted else []
        if rows >= 0.8 * fitting and fitting < useful / 2:
            warnings.append(
                f"The device takes {self.ledger.device.capabilities.max_circuits:,} circuits a "
                f"job, so the run had {rows:,} of the {useful:,} circuits that "
                f"precision={self.precision:g} needs. The bound holds, but is lower than it could "
                "be."
            )
        return Planned(design, order, warnings)

    def as_formerly(self) -> Planned:
        """The very job that a checkpoint up to format 2 has paid for."""
        most = max(self.max_shots or _ANY_ROWS, _FEWEST_SHOTS)
        while True:
            rng = np.random.default_rng([self.seed, 2])
            design = self.target.former_design(self.precision, most, rng)
            request, rows = self._capped_request(design), len(design.bases)
            if self.ledger.shots_left >= max(rows, _FEWEST_SHOTS):
                break
            most = self._halved(rows)
        wanted = math.ceil(self._shots_for(design) / rows)
        shots = self._affordable(request, wanted)
        warnings = self._cut_short(shots * rows, wanted * rows) if shots < wanted else []
        if design.shuffled:
            warnings.append(
                f"The checkpoint is from an earlier release, which ran {rows:,} long circuits. To "
                "allow for drift and unequal readout errors, each counts as one observation. The "
                "bound holds, but is weaker than that of a run with a new checkpoint."
            )
        return Planned(design, (request, shots), warnings)

    def _shape(self, total: int, most_rows: int, fewest_shots: int) -> tuple[int, int]:
        """Rows and shots a row that make about `total` shots, within `max_shots`."""
        each = round(total / most_rows) if total == self.max_shots else math.ceil(total / most_rows)
        shots = max(each, fewest_shots)
        rows = min(most_rows, math.ceil(total / shots), (self.max_shots or 2 * total) // shots)
        return max(rows, 1), shots

    def _shots_for(self, design: Design) -> float:
        shots = design.demand * design.within / self.precision**2
        return max(shots, _SHOTS_FOR_CERTAINTY / self.precision)

    def _rows_for_jobs(self, span: float) -> int:
        if (each := self.ledger.device.capabilities.max_circuits) is None:
            return _ANY_ROWS
        return each * max(_MOST_JOBS, math.ceil(_ROWS_WORTH_MORE_JOBS * span / each))

    def _capped_request(self, design: Design) -> Request:
        """Also sets the ledger's caps, since what a second buys depends on the rows."""
        bases = design.bases
        if self.keep is not None:
            bases = np.tile(IDENTITY[0], (len(bases), self.scheme.qubits, 1))
            bases[:, self.keep] = design.bases
        ledger, request = self.ledger, self.scheme.sample_request(bases)
        ledger.check([(request, 1)])
        ledger.caps = Caps(shots=self.max_shots)
        if self.max_seconds is not None:
            fixed, each = tariff(ledger.price, [request])
            ledger.caps = Caps(
                shots=self.max_shots, seconds=self.max_seconds, seconds_a_shot=each, held=fixed
            )
        return request

    def _affordable(self, request: Request, wanted: int) -> int:
        ledger = self.ledger
        shots = int(min(wanted, ledger.shots_left / request.rows))
        # A backend that splits long jobs bills more than a straight line says.
        while shots > 1 and not ledger.affords(ledger.price((request, shots))):
            shots = int(0.95 * shots)
        return shots

    def _halved(self, rows: int) -> int:
        if rows < _FEWEST_SHOTS:
            raise InputError(f"{self._cap()} allows fewer than {_FEWEST_SHOTS} shots. Raise it.")
        return rows // 2

    def _cap(self) -> str | None:
        return self.ledger.caps.binding(self.ledger.spent)

    def _cut_short(self, shots: int, wanted: int) -> list[str]:
        return [
            f"{self._cap()} allows {shots:,} of the {wanted:,} shots that "
            f"precision={self.precision:g} needs. The bound holds, but is lower than it could be."
        ]
