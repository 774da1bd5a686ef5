"""What a run keeps of its counts, to test at the end that they can be trusted."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from qhopm_core.execution.executor import Order, Request
from qhopm_core.execution.outcomes import Outcomes
from qhopm_core.measuring.basis_counts import BasisCounts
from qhopm_core.measuring.schemes import Direct

# Of a wider state, the ends and the middle are watched: this many qubits of each half of those.
_WATCHED = 16
# The first jobs hold the fit's bases, and the last the final measurement.
_FIRST_JOBS, _LAST_JOBS = 8, 4
_JOB, _TALLY = "seen ", "tally "


@dataclass
class Tally:
    """The shots that circuits were asked for, and those of them that never came."""

    circuits: int = 0
    asked: int = 0
    missing: int = 0
    #: Σ missing²/asked over the circuits, and the largest share that one lost.
    squares: float = 0.0
    worst: float = 0.0
    #: How many fell short; the fewest shots that one of those has; the most that any has.
    short: int = 0
    fewest: float = np.inf
    most: int = 0

    def add(self, asked: np.ndarray, came: np.ndarray) -> None:
        """Count some more circuits."""
        missing = asked - came
        self.circuits += len(asked)
        self.asked += int(asked.sum())
        self.missing += int(missing.sum())
        self.squares += float((missing**2 / asked).sum())
        self.worst = max(self.worst, float((missing / asked).max()))
        self.short += int((missing > 0).sum())
        self.fewest = float(came[missing > 0].min(initial=self.fewest))
        self.most = max(self.most, int(came.max()))


@dataclass
class Evidence:
    """The counts of the jobs that sampled every qubit, and a tally of every job's shots."""

    sampler: Direct | None
    whole: Tally = field(default_factory=Tally)
    #: Of the final measurement alone.
    final: Tally = field(default_factory=Tally)
    _jobs: dict[int, dict[str, Any]] = field(default_factory=dict)

    def add(
        self,
        orders: Sequence[Order],
        outcomes: Sequence[Outcomes],
        asked: Sequence[np.ndarray],
        *,
        final: bool,
    ) -> None:
        """Take in a job. `asked` has the shots of each row of each order."""
        for (_, shots), each, rows in zip(orders, outcomes, asked, strict=True):
            if shots is not None:
                for tally in (self.whole, self.final) if final else (self.whole,):
                    tally.add(rows, each.total())
        # Sweeps are many, and most backends lump their outcomes.
        kept = [k for k, (r, _) in enumerate(orders) if not r.focus and r.max_ones is None]
        if job := self.counts_of([orders[k] for k in kept], [outcomes[k] for k in kept]):
            own = job.outcomes
            self._jobs[max(self._jobs, default=0) + 1] = {
                "gates": _as_bytes(job.gates.astype(np.complex64)),
                "entries": _as_bytes(np.stack([own.row, own.weight], axis=1).astype(np.float32)),
                "bits": np.packbits(own.bits, axis=1),
            }
            for number in sorted(self._jobs)[_FIRST_JOBS:-_LAST_JOBS]:
                del self._jobs[number]

    def counts_of(
        self, orders: Sequence[Order], outcomes: Sequence[Outcomes]
    ) -> BasisCounts | None:
        """Those of a job that are plain samples of the state, on the qubits that are watched."""
        if (sampler := self.sampler) is None:
            return None
        watched, parts = _watched(sampler.qubits), []
        for (request, shots), each in zip(orders, outcomes, strict=True):
            plain = shots and request.circuit is sampler.circuit and request.fold == 1
            if plain and not _may_be_lumped(request, each):
                own = replace(each, bits=each.bits[:, watched]).merged()
                parts.append(BasisCounts(sampler.gates_for(request.values)[:, watched], own))
        return joined(parts) if parts else None

    def jobs(self) -> list[BasisCounts]:
        """The counts that were kept, in their order."""
        found = []
        for _, job in sorted(self._jobs.items()):
            gates = job["gates"].view(np.complex64).astype(complex)
            row, weight = job["entries"].view(np.float32).T
            bits = np.unpackbits(job["bits"], axis=1, count=gates.shape[1])
            found.append(BasisCounts(gates, Outcomes(len(gates), row, bits, weight)))
        return found

    def state(self) -> dict[str, Any]:
        """For a checkpoint, which writes only the entries that have changed."""
        tallies = {_TALLY + name: dict(vars(getattr(self, name))) for name in ("whole", "final")}
        return tallies | {f"{_JOB}{number}": job for number, job in self._jobs.items()}

    def restore(self, state: Mapping[str, Any]) -> None:
        """The inverse of `state`. An earlier release's checkpoint has none of it."""
        self.whole, self.final = (Tally(**state.get(_TALLY + n, {})) for n in ("whole", "final"))
        self._jobs = {int(k.removeprefix(_JOB)): state[k] for k in state if k.startswith(_JOB)}


def joined(parts: Sequence[BasisCounts]) -> BasisCounts:
    """The rows of each in turn."""
    gates = np.concatenate([part.gates for part in parts])
    return BasisCounts(gates, Outcomes.stacked([part.outcomes for part in parts]))


def _as_bytes(array: np.ndarray) -> np.ndarray:
    """A checkpoint holds bytes far more compactly than numbers."""
    return np.ascontiguousarray(array).view(np.uint8)


def _watched(qubits: int) -> list[int]:
    """A set that is its own mirror image, so that reversing its bits reverses the register's."""
    middle = (qubits + 1) // 2
    half = [q for q in range(middle) if q < _WATCHED or q >= middle - _WATCHED]
    return sorted({*half, *(qubits - 1 - q for q in half)})


def _may_be_lumped(request: Request, outcomes: Outcomes) -> bool:
    """A backend that follows a hint reports all the shots that do not matter as one string."""
    if request.focus is None and request.max_ones is None:
        return False
    outcomes = outcomes.merged()
    ones = np.delete(outcomes.bits, request.focus or [], axis=1).sum(axis=1)
    return bool(np.bincount(outcomes.row[ones > (request.max_ones or 0)]).max(initial=0) < 2)
