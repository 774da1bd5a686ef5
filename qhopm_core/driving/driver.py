"""The one loop that submits a method's jobs to a backend."""

from collections.abc import Callable
from contextlib import ExitStack, closing, suppress
from dataclasses import replace
from typing import Any

from qhopm_core.checkpoints.checkpoint import Checkpoint
from qhopm_core.checkpoints.file import CheckpointFile
from qhopm_core.driving.dispatch import Dispatcher, ShotsLost
from qhopm_core.driving.leaving import lost_shots, sigterm_as_interrupt
from qhopm_core.driving.runner import Runner
from qhopm_core.execution.device import Device
from qhopm_core.execution.executor import HadamardTestExecutor
from qhopm_core.execution.method import Earlier, Method, Value
from qhopm_core.results.pending import Pending
from qhopm_core.support.errors import InputError
from qhopm_core.support.files import PathLike
from qhopm_core.support.notices import texts

#: Makes a method for a device, with any options that it must take over from a checkpoint.
Build = Callable[[Device, Earlier], Method[Value]]


def prepared(
    build: Build[Value], dispatcher: Dispatcher, file: CheckpointFile | None = None
) -> tuple[Method[Value], Checkpoint | None]:
    """The method, compiled, and where `file` left it. Nothing is submitted."""
    method = build(dispatcher.device(), file.earlier if file else Earlier())
    if file is not None:
        file.claim(*method.identity())
    checkpoint = None if file is None else Checkpoint(file)
    dispatcher.keep_notes_in(checkpoint)
    method.prepare()
    if checkpoint is not None:
        checkpoint.restore(method.restore)
    return method, checkpoint


def runner_for(build: Build[Value], dispatcher: Dispatcher, file: CheckpointFile | None) -> Runner:
    """A run that is ready for its first `ask`."""
    method, checkpoint = prepared(build, dispatcher, file)
    steps = method.steps(None if checkpoint is None else checkpoint.save_state)
    return Runner(steps, method.ledger, checkpoint, method.objection)


def drive(runner: Runner[Value], dispatcher: Dispatcher, *, wait: bool = True) -> Value | Pending:
    """Run every job, or without `wait` as many as have already ended."""
    while job := runner.ask():
        spent = runner.ledger.spent
        if runner.checkpoint is not None:
            runner.checkpoint.write_off_passed_jobs()
        with dispatcher.guarded(job, spent.jobs + 1):
            if not (wait or dispatcher.submit(job)):
                return Pending(
                    job_ids=dispatcher.job_ids(job),
                    backend=runner.ledger.device.name,
                    jobs_used=spent.jobs,
                    shots_used=spent.shots,
                    shots_waiting=sum(len(batch.values) * (batch.shots or 0) for batch in job),
                )
            runner.tell(*dispatcher.send(job))
    return runner.value


def run_on_backend(
    build: Build[Any],
    executor: HadamardTestExecutor,
    name: str,
    *,
    checkpoint: PathLike | None,
    wait: bool,
) -> Any:
    """What the method gives, with its job ids, or a `Pending`."""
    if not wait:
        _check_can_leave(executor, name, checkpoint)
    while True:
        with sigterm_as_interrupt(), suppress(ShotsLost), ExitStack() as stack:
            file = (
                None
                if checkpoint is None
                else stack.enter_context(closing(CheckpointFile(checkpoint)))
            )
            dispatcher = Dispatcher(executor, name)
            runner = runner_for(build, dispatcher, file)
            found = drive(runner, dispatcher, wait=wait)
            return found if isinstance(found, Pending) else with_jobs(runner, dispatcher)


def with_jobs(runner: Runner[Any], dispatcher: Dispatcher) -> Any:
    """A finished run's value, with what the backend noted of its jobs."""
    seeds = {*runner.ledger.seeds, *(runner.checkpoint.every_seed() if runner.checkpoint else ())}
    warnings = (*runner.value.warnings, *texts(lost_shots(dispatcher.journal)))
    return replace(runner.value, job_ids=dispatcher.journal.job_ids(seeds), warnings=warnings)


def _check_can_leave(executor: HadamardTestExecutor, name: str, path: PathLike | None) -> None:
    if path is None:
        raise InputError(
            "wait=False needs a checkpoint, in which the next call finds the job. "
            "Give checkpoint='run.jsonl', or another path."
        )
    if not executor.capabilities.retrievable:
        raise InputError(
            f"wait=False leaves a job in the queue, and backend {name!r} cannot fetch a job again "
            "on this device. Nothing was submitted. Leave that option out, or run the jobs "
            "yourself with qhopm.Run or qhopm ask."
        )
