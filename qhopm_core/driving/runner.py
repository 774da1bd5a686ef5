"""From a method's orders to jobs, one at a time: seeded, counted, and saved or recalled."""

from collections.abc import Callable, Generator, Sequence
from dataclasses import replace
from typing import Generic, TypeVar

import numpy as np

from qhopm_core.checkpoints.checkpoint import Checkpoint
from qhopm_core.checkpoints.journal import SPENT, UNCONFIRMED
from qhopm_core.execution.cost import Cost
from qhopm_core.execution.executor import Batch, Order
from qhopm_core.execution.ledger import Ledger
from qhopm_core.execution.method import Steps, Value
from qhopm_core.execution.outcomes import Outcomes
from qhopm_core.execution.packing import Parcel, gathered
from qhopm_core.support.errors import BackendError, QhopmError

_Found = TypeVar("_Found")
# Yields a job and is sent its outcomes. It yields no batches once it has put those on record.
_Jobs = Generator[list[Batch], list[Outcomes], _Found]


class Runner(Generic[Value]):
    """`ask` and `tell` by turns, until `ask` gives nothing. Then `value` is set."""

    value: Value

    def __init__(
        self,
        steps: Steps[Value],
        ledger: Ledger,
        checkpoint: Checkpoint | None = None,
        objection: Callable[[Sequence[Order], Sequence[Outcomes]], str | None] | None = None,
    ) -> None:
        self._objection = objection
        self._under_way: tuple[Sequence[Order], list[Parcel]] = (), []
        self._shots: list[int | None] = []
        self.ledger, self.checkpoint = ledger, checkpoint
        self._whole = checkpoint is not None and checkpoint.file.version == 1
        if checkpoint is not None:
            checkpoint.spent += self._lost(checkpoint.journal.lost(SPENT))
            ledger.spent = checkpoint.spent
            ledger.unconfirmed = self._lost(checkpoint.journal.lost(UNCONFIRMED))
            for _ in range(checkpoint.batches_behind):
                ledger.next_seed()
        self._jobs = self._all(steps)
        self._waiting: list[Batch] = []
        self._finished = False
        self._used_seconds: float | None = None

    def _lost(self, jobs: dict[str, int]) -> Cost:
        shots = sum(jobs.values())
        return Cost(jobs=len(jobs), shots=shots, seconds=shots * self.ledger.caps.seconds_a_shot)

    def ask(self) -> list[Batch]:
        """The next job that has no outcomes yet."""
        while not (self._waiting or self._finished):
            self._waiting = next(self._jobs)
        return self._waiting

    def tell(self, outcomes: list[Outcomes], seconds: float | None = None) -> None:
        """Record that job's checked outcomes and billed time. The method reads them in `ask`."""
        self._used_seconds = seconds
        self._waiting = self._jobs.send(outcomes)

    def objection(self, outcomes: list[Outcomes]) -> str | None:
        """The method's, before `tell`. It can judge only a job that holds all its orders."""
        orders, parcels = self._under_way
        if self._objection is None or self._whole or len(parcels) != len(outcomes):
            return None
        answers = _by_order(orders, parcels, outcomes)
        return self._objection(orders, answers) if all(a.total().all() for a in answers) else None

    def _all(self, steps: Steps[Value]) -> _Jobs[None]:
        try:
            orders = next(steps)
            while True:
                orders = steps.send((yield from self._orders(orders)))
        except StopIteration as end:
            self.value, self._finished = end.value, True
        yield []

    def _orders(self, orders: Sequence[Order]) -> _Jobs[list[Outcomes]]:
        # Version 1 saves each order whole, as a job of its own.
        parcels, returned = self.ledger.pack(orders, whole=self._whole), []
        self._under_way, self._shots = (orders, parcels), []
        for job in [[p.batch] for p in parcels] if self._whole else self.ledger.jobs(parcels):
            returned += yield from self._job(job)
        outcomes = _by_order(orders, parcels, returned)
        self.ledger.asked = [np.zeros(len(request.values)) for request, _ in orders]
        for parcel, shots in zip(parcels, self._shots, strict=True):
            np.add.at(self.ledger.asked[parcel.order], parcel.origin, shots or 0)
        if not all(
            each.total().all() or (request.spares_rows and each.total().any())
            for each, (request, _) in zip(outcomes, orders, strict=True)
        ):
            name = self.ledger.device.name
            raise BackendError(f"Backend {name!r} lost every shot of a circuit. Use more shots.")
        return outcomes

    def _job(self, batches: Sequence[Batch]) -> _Jobs[list[Outcomes]]:
        ledger, checkpoint = self.ledger, self.checkpoint
        job = [replace(batch, seed=ledger.next_seed()) for batch in batches]
        if checkpoint is not None:
            saved, ledger.spent = checkpoint.recall(job), checkpoint.spent
            if saved is not None:
                self._shots += checkpoint.recalled_shots()
                return saved
            while any(map(checkpoint.is_taken, job)):
                job = [replace(batch, seed=ledger.next_seed()) for batch in job]
            checkpoint.begin(job)
        self._shots += [batch.shots for batch in job]
        cost = ledger.cost(job)
        if cap := ledger.caps.passed_by(ledger.spent + ledger.unconfirmed + cost):
            lost = checkpoint and checkpoint.journal.lost(SPENT) | checkpoint.journal.lost(
                UNCONFIRMED
            )
            raise QhopmError(
                f"A batch of {cost.shots:,} shots would exceed {cap}, so it was not run."
                + f" Jobs whose outcomes were lost have used it up. Resume with a larger {cap}."
                * bool(lost)
            )
        if (seconds := ledger.caps.seconds) is not None:
            job = [replace(batch, max_seconds=seconds - ledger.spent.seconds) for batch in job]
        outcomes = [(yield from self._in_pieces(job[0]))] if self._whole else (yield job)
        if (used := self._used_seconds) is not None and not self._whole:
            cost = replace(cost, seconds=used, unforeseen=used - cost.seconds)
        if checkpoint is not None:
            checkpoint.record(outcomes, cost)
        ledger.spent += cost
        yield []
        return outcomes

    def _in_pieces(self, batch: Batch) -> _Jobs[Outcomes]:
        """A whole order, within the backend's limits. It must draw no seed of the run's."""
        rows = len(batch.values)
        pieces = self.ledger.packer.split([Parcel(batch, 0, np.arange(rows))])
        seeds = np.random.default_rng(batch.seed).integers(1, 2**31, len(pieces)).tolist()
        if len(pieces) == 1:
            seeds = [batch.seed]
        seeded = [
            replace(piece, batch=replace(piece.batch, seed=seed))
            for piece, seed in zip(pieces, seeds, strict=True)
        ]
        sent = []
        for job in self.ledger.jobs(seeded):
            sent += yield job
        return gathered(rows, list(zip(pieces, sent, strict=True)))


def _by_order(
    orders: Sequence[Order], parcels: Sequence[Parcel], returned: Sequence[Outcomes]
) -> list[Outcomes]:
    done = list(zip(parcels, returned, strict=True))
    return [
        gathered(len(request.values), [part for part in done if part[0].order == number])
        for number, (request, _) in enumerate(orders)
    ]
