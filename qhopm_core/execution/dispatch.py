"""Calling a backend, and what to do when it fails or the user stops the run."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace

from qhopm_core.execution.executor import Batch, HadamardTestExecutor
from qhopm_core.execution.journal import Journal
from qhopm_core.execution.outcomes import Outcomes
from qhopm_core.execution.retries import with_retries
from qhopm_core.execution.validation import validated
from qhopm_core.support.errors import BackendError, InputError, QhopmError, RetryableError, shown


class Dispatcher:
    """Sends jobs to one executor."""

    def __init__(self, executor: HadamardTestExecutor, name: str) -> None:
        self._executor, self._name = executor, name
        self.journal = Journal()
        #: The checkpoint's name, if there is one.
        self.saved_to: str | None = None

    def send(self, batches: Sequence[Batch], number: int) -> list[Outcomes]:
        """The checked outcomes of the run's job `number`."""
        seeds = {batch.seed for batch in batches}
        try:
            with self.blame(f"in batch {number}"):
                return self._pick_up(batches, seeds)
        except (Exception, KeyboardInterrupt) as error:
            advice = self._leave(batches, ", ".join(self.journal.under(seeds).values()))
            if isinstance(error, KeyboardInterrupt):
                error.args = (f"Interrupted. {advice}".strip(),)
            elif isinstance(error, BackendError) and advice:
                error.args = (f"{error} {advice}",)
            raise

    def _pick_up(self, batches: Sequence[Batch], seeds: set[int]) -> list[Outcomes]:
        """A job from an earlier run that has failed would fail every resume, so it is replaced."""
        if not (earlier := self.journal.under(seeds) if self.saved_to else {}):
            return self._run(batches)
        try:
            return self._run(batches)
        except (RetryableError, InputError):
            raise
        except Exception:
            if self.journal.under(seeds) != earlier:  # the backend has replaced it itself
                raise
        for key in earlier:
            del self.journal[key]
        try:
            return self._run(batches)
        except BaseException:
            if not self.journal.under(seeds):  # the fault was not that job's
                self.journal.update(earlier)
            raise

    def _run(self, batches: Sequence[Batch]) -> list[Outcomes]:
        executor, name = self._executor, self._name
        if len(batches) == 1:
            returned = [with_retries(lambda: executor.run(batches[0]), name)]
        else:
            returned = with_retries(lambda: executor.run_together(batches), name)
        if not isinstance(returned, Sequence) or len(returned) != len(batches):
            raise BackendError(
                f"run_together of backend {name!r} gave {shown(returned)}, not a list with the "
                f"outcomes of each of {len(batches)} batches."
            )
        pairs = zip(returned, batches, strict=True)
        return [_lumped(validated(each, batch, name), batch.max_ones) for each, batch in pairs]

    def _leave(self, batches: Sequence[Batch], jobs: str) -> str:
        """Cancel the job unless a checkpoint can pick it up, and say what became of it."""
        if self.saved_to:
            waiting = f"Job {jobs} was not cancelled, and may be waiting in the queue. " * bool(
                jobs
            )
            return (
                f"{waiting}Finished batches are saved in {self.saved_to}: run the same command "
                "again to resume."
            )
        if overrides(self._executor, "cancel"):
            with suppress(Exception):
                self._executor.cancel(batches)
                return f"Job {jobs} was cancelled, if it had not ended." * bool(jobs)
        return f"Job {jobs} could not be cancelled: withdraw it on the device." * bool(jobs)

    @contextmanager
    def blame(self, where: str) -> Iterator[None]:
        """Turn any exception of the backend's into an error that names it."""
        try:
            yield
        except QhopmError:
            raise
        except Exception as error:
            raise BackendError(
                f"Backend {self._name!r} failed {where} with {type(error).__name__}: "
                f"{str(error).rstrip('.')}."
            ) from error


def _lumped(outcomes: Outcomes, max_ones: int | None) -> Outcomes:
    """On a wide, noisy device the strings that do not matter would fill a checkpoint."""
    if max_ones is None:
        return outcomes
    discarded = outcomes.bits.sum(axis=1, keepdims=True) > max_ones
    return replace(outcomes, bits=outcomes.bits | discarded).merged()


def overrides(executor: HadamardTestExecutor, method: str) -> bool:
    """Whether the executor has its own `method`."""
    bound = getattr(executor, method)
    return getattr(bound, "__func__", bound) is not getattr(HadamardTestExecutor, method)
