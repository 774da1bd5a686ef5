"""The one door to the backend: packs, seeds, counts and saves every job."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import TypeVar

import numpy as np

from qhopm_core.circuits.circuit import Circuit
from qhopm_core.execution.caps import Caps
from qhopm_core.execution.checkpoint import Checkpoint
from qhopm_core.execution.cost import Cost
from qhopm_core.execution.dispatch import Dispatcher, overrides
from qhopm_core.execution.executor import Batch, Compiled, HadamardTestExecutor, Order, Request
from qhopm_core.execution.outcomes import Outcomes
from qhopm_core.execution.packing import Packer, Parcel, gathered
from qhopm_core.execution.retries import with_retries
from qhopm_core.support.errors import BackendError, InputError, QhopmError, shown

_Value = TypeVar("_Value")
_TWIRLS = 5


class Runner:
    """Runs requests on one executor, and keeps the bill."""

    def __init__(self, executor: HadamardTestExecutor, name: str, *, seed: int) -> None:
        self.executor, self.name, self.caps = executor, name, Caps()
        self.checkpoint: Checkpoint | None = None
        self.spent = Cost()
        #: Whether the backend has said what a job is billed.
        self.bills = False
        self.packer = Packer(executor.capabilities)
        self._dispatcher = Dispatcher(executor, name)
        #: Whether several batches can share one wait in the queue.
        self.together = overrides(executor, "run_together")
        self._run_seed, self._stream = seed, np.random.default_rng([seed, 1])
        self._seeds: list[int] = []
        self._compiled: dict[Circuit, Compiled] = {}

    @property
    def shots_left(self) -> float:
        """What the caps still allow."""
        return self.caps.shots_left(self.spent)

    def affords(self, cost: Cost) -> bool:
        """Whether `cost` would stay within the caps."""
        return not self.caps.passed_by(self.spent + cost)

    @property
    def job_ids(self) -> tuple[str, ...]:
        """What the backend has kept in its journal under a batch's seed."""
        saved = self.checkpoint.seeds if self.checkpoint else set()
        return self._dispatcher.journal.job_ids({*self._seeds, *saved})

    def begin(self, checkpoint: Checkpoint | None) -> None:
        """Take up the bill and the seeds where `checkpoint` left them, and save to it."""
        if checkpoint is not None:
            self.checkpoint, self.spent = checkpoint, checkpoint.spent
            self._dispatcher.journal = checkpoint.journal
            self._dispatcher.saved_to = checkpoint.file.name
            for _ in range(checkpoint.batches_behind):
                self._seed()
        self.executor.use_journal(self._dispatcher.journal)

    def _seed(self) -> int:
        self._seeds.append(int(self._stream.integers(1, 2**31)))
        return self._seeds[-1]

    def _ask(self, call: Callable[[], _Value]) -> _Value:
        """A call to the backend that submits nothing."""
        with self._dispatcher.blame(f"before batch {self.spent.jobs + 1}"):
            return with_retries(call, self.name)

    def compile(self, circuit: Circuit) -> Compiled:
        """The circuit's cost on the backend, which may refuse it."""
        if circuit in self._compiled:
            return self._compiled[circuit]
        limit = self.executor.capabilities.max_qubits
        if limit is not None and circuit.qubits > limit:
            raise InputError(
                f"The circuit needs {circuit.qubits} qubits, and backend {self.name!r} has {limit}."
            )
        compiled = self._ask(lambda: self.executor.compile(circuit))
        if not isinstance(compiled, Compiled):
            raise BackendError(
                f"Backend {self.name!r} compiled to {shown(compiled)}, not Compiled."
            )
        self._compiled[circuit] = compiled
        return compiled

    def check(self, orders: Sequence[Order]) -> None:
        """Let the backend refuse batches like these, before any shot."""
        batches = {parcel.order: parcel.batch for parcel in self._pack(orders)}.values()
        self._ask(lambda: list(map(self.executor.check, batches)))
        self._cost(list(batches))

    def sent_circuit(self, request: Request) -> Circuit:
        """The circuit that the backend is given for `request`, once twirled and folded."""
        return self._pack([(request, 1)])[0].batch.circuit

    def price(self, *orders: Order) -> Cost:
        """What `run_together` would spend."""
        return sum(map(self._cost, self._jobs(self._pack(orders))), Cost())

    def run(self, request: Request, shots: int | None) -> Outcomes:
        """The outcomes of `request`, from the checkpoint if it holds them."""
        return self.run_together([(request, shots)])[0]

    def run_together(self, orders: Sequence[Order]) -> list[Outcomes]:
        """The outcomes of each order, from one job if the backend can do that."""
        if self.checkpoint is not None and self.checkpoint.file.version == 1:
            # That format saves each order whole, as a job of its own.
            parcels = self.packer.whole(orders, self.generator(_TWIRLS))
            jobs = [[parcel.batch] for parcel in parcels]
        else:
            jobs = self._jobs(parcels := self._pack(orders))
        done = list(zip(parcels, (o for job in jobs for o in self._run_job(job)), strict=True))
        outcomes = [
            gathered(len(request.values), [part for part in done if part[0].order == number])
            for number, (request, _) in enumerate(orders)
        ]
        if not all(each.total().all() for each in outcomes):
            raise BackendError(f"Backend {self.name!r} lost every shot of a circuit. Give it more.")
        return outcomes

    def generator(self, purpose: int) -> np.random.Generator:
        """Random numbers for the next job, which a resumed run draws again."""
        return np.random.default_rng([self._run_seed, purpose, len(self._seeds)])

    def _pack(self, orders: Sequence[Order]) -> list[Parcel]:
        return self.packer.split(self.packer.whole(orders, self.generator(_TWIRLS)))

    def _jobs(self, parcels: Sequence[Parcel]) -> list[list[Batch]]:
        batches = [parcel.batch for parcel in parcels]
        return [batches] if self.together else [[batch] for batch in batches]

    def _cost(self, job: Sequence[Batch]) -> Cost:
        seconds = self._ask(lambda: self.executor.billed_seconds(job))
        self.bills |= seconds is not None
        rows = sum((Cost.of([len(batch.values)], batch.shots or 0) for batch in job), Cost())
        return replace(rows, jobs=1, seconds=float(seconds or 0))

    def _run_job(self, batches: Sequence[Batch]) -> list[Outcomes]:
        job = [replace(batch, seed=self._seed()) for batch in batches]
        if (checkpoint := self.checkpoint) is not None:
            saved, self.spent = checkpoint.recall(job), checkpoint.spent
            if saved is not None:
                return saved
            while any(map(checkpoint.is_taken, job)):
                job = [replace(batch, seed=self._seed()) for batch in job]
            checkpoint.begin(job)
        cost = self._cost(job)
        if cap := self.caps.passed_by(self.spent + cost):
            raise QhopmError(
                f"A batch of {cost.shots:,} shots would pass {cap}, so it was not run."
            )
        if checkpoint is not None and checkpoint.file.version == 1:
            outcomes = [self._send_in_pieces(job[0])]
        else:
            outcomes = self._dispatcher.send(job, self.spent.jobs + 1)
        if checkpoint is not None:
            checkpoint.record(outcomes, cost)
        self.spent += cost
        return outcomes

    def _send_in_pieces(self, batch: Batch) -> Outcomes:
        """A whole order, within the backend's limits. It must draw no seed of the run's."""
        rows = len(batch.values)
        pieces = self.packer.split([Parcel(batch, 0, np.arange(rows))])
        seeds = np.random.default_rng(batch.seed).integers(1, 2**31, len(pieces)).tolist()
        if len(pieces) == 1:
            seeds = [batch.seed]
        seeded = [
            replace(piece, batch=replace(piece.batch, seed=seed))
            for piece, seed in zip(pieces, seeds, strict=True)
        ]
        number = self.spent.jobs + 1
        sent = [o for job in self._jobs(seeded) for o in self._dispatcher.send(job, number)]
        return gathered(rows, list(zip(pieces, sent, strict=True)))
