"""A run whose jobs the caller carries out."""

import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np

from qhopm_core.checkpoints.file import CheckpointFile
from qhopm_core.checkpoints.records import fingerprint
from qhopm_core.driving.dispatch import Dispatcher
from qhopm_core.driving.driver import Build, runner_for, with_jobs
from qhopm_core.driving.runner import Runner
from qhopm_core.execution.executor import Batch, HadamardTestExecutor
from qhopm_core.execution.outcomes import Outcomes
from qhopm_core.execution.validation import checked, lumped
from qhopm_core.support.errors import InputError, QhopmError, shown
from qhopm_core.support.files import PathLike

# Counts that would repeat by chance less often than e to the minus this were told twice.
_UNLIKELY = 20
_UNCHANGED = "Nothing was changed."


class CallerRun:
    """The checkpoint is locked only during a call, and read again if another has written to it."""

    def __init__(
        self, build: Build[Any], executor: HadamardTestExecutor, name: str, path: PathLike | None
    ) -> None:
        self._build, self._executor, self._name, self._path = build, executor, name, path
        self._file: CheckpointFile | None = None
        self._runner: Runner[Any] | None = None
        self._failure: BaseException | None = None
        self._asked = False
        with self._open():
            pass

    @contextmanager
    def _open(self) -> Iterator[Runner[Any]]:
        if self._failure is not None:
            raise QhopmError(
                f"This run ended with {self._failure!r}, and has no checkpoint to go on from."
            )
        try:
            if self._path is not None and not (self._runner and self._file and self._file.reopen()):
                self._runner = None
                self._file = CheckpointFile(self._path)
            if self._runner is None:
                self._dispatcher = Dispatcher(self._executor, self._name)
                self._runner = runner_for(self._build, self._dispatcher, self._file)
                checkpoint = self._runner.checkpoint
                self._told = set(checkpoint.fingerprints() if checkpoint else ())
                self._asked = False
            yield self._runner
        finally:
            if self._file is not None:
                self._file.close()

    @contextmanager
    def _advancing(self) -> Iterator[None]:
        """An exception ends the method's generator, so only a checkpoint can revive it."""
        try:
            yield
        except BaseException as error:
            self._runner, self._failure = None, None if self._path is not None else error
            raise

    def ask(self) -> list[Batch]:
        """The next job, noted in the checkpoint."""
        with self._open() as runner, self._advancing():
            if (job := runner.ask()) and runner.checkpoint:
                runner.checkpoint.note_asked()
            self._asked = bool(job)
            return list(job)

    def waiting(self) -> list[Batch]:
        """The job that was asked for and not yet told, by this process or an earlier one."""
        with self._open() as runner:
            return list(self._waiting(runner))

    def _waiting(self, runner: Runner[Any]) -> list[Batch]:
        with self._advancing():
            job = runner.ask()
        if not job:
            raise InputError(f"The run has finished, so no job waits for outcomes. {_UNCHANGED}")
        if not (self._asked or (runner.checkpoint and runner.checkpoint.was_asked())):
            raise InputError(
                "No job waits for outcomes: they were already given to tell, or no job was asked "
                f"for. {_UNCHANGED} Call ask for the next job."
            )
        return job

    def tell(self, returned: object, *, force: bool = False) -> None:
        """Check the outcomes of the waiting job, and record them. `force` overrules a suspicion."""
        with self._open() as runner:
            job = self._waiting(runner)
            # Only among a row's twirls may one have lost all its shots.
            whole = _answers(returned, job, may_be_empty=runner.ledger.packer.twirl is not None)
            outcomes = [lumped(each, b.max_ones) for each, b in zip(whole, job, strict=True)]
            mark = fingerprint([each.to_counts() for each in outcomes])
            if mark in self._told and _surprise(outcomes, job) > _UNLIKELY:
                raise InputError(
                    "These counts were already given to tell, for an earlier job: they are the "
                    f"same to the last shot. {_UNCHANGED} Run the batches of the latest ask."
                )
            if not force and (slip := runner.objection(whole)):
                raise InputError(
                    f"No single state explains the counts with this job's as they are. {slip} "
                    f"{_UNCHANGED} If they are right, tell them again with force=True."
                )
            with self._advancing():
                runner.tell(outcomes)
            self._told.add(mark)
            self._asked = False

    def result(self) -> Any:
        """What the finished run found."""
        with self._open() as runner:
            with self._advancing():
                job = runner.ask()
            if job:
                raise InputError(
                    f"The run has no result yet, since job {runner.ledger.spent.jobs + 1} has no "
                    "outcomes. Call ask and tell until ask gives an empty list."
                )
            return with_jobs(runner, self._dispatcher)

    @property
    def jobs_done(self) -> int:
        """How many have been told, in any process."""
        with self._open() as runner:
            return runner.checkpoint.jobs if runner.checkpoint else runner.ledger.spent.jobs


def _answers(returned: object, job: Sequence[Batch], *, may_be_empty: bool) -> list[Outcomes]:
    if not isinstance(returned, Sequence) or isinstance(returned, str) or len(returned) != len(job):
        raise InputError(
            f"tell got {shown(returned)}, and the job has {len(job)} batch{'es' * (len(job) > 1)}. "
            f"{_UNCHANGED} Give a list with an entry for each batch, and in each entry one "
            "{bit string: count} for each row."
        )
    outcomes = []
    for number, (counts, batch) in enumerate(zip(returned, job, strict=True)):
        try:
            outcomes.append(found := checked(counts, batch))
            if not (may_be_empty or found.total().all()):
                raise ValueError(f"row {found.total().argmin()} has no shots")
        except (TypeError, ValueError) as error:
            raise InputError(
                f"The outcomes of batch {number} do not fit that batch: {error}. {_UNCHANGED} It "
                f"has {len(batch.values)} rows of {len(batch.circuit.measured)} bits, with "
                f"{batch.shots or 'exact'} shots each."
            ) from error
    return outcomes


def _surprise(outcomes: Sequence[Outcomes], job: Sequence[Batch]) -> float:
    """−ln of the chance of these counts under their own frequencies, which no state exceeds."""
    total = 0.0
    for each, batch in zip(outcomes, job, strict=True):
        if batch.shots is not None:
            for counts, sign in ((each.merged().weight, 1), (each.total(), -1)):
                sizes, times = np.unique(counts[counts > 0], return_counts=True)
                total += sign * times @ [math.lgamma(n + 1) + n - n * math.log(n) for n in sizes]
    return total
