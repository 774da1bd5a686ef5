"""What becomes of a waiting job when a run stops, and what to tell the user of it."""

import json
import logging
import signal
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress

from qhopm_core.checkpoints.journal import SPENT, UNCONFIRMED, Journal
from qhopm_core.execution.executor import Batch, HadamardTestExecutor
from qhopm_core.support.notices import Notice


class Terminated(KeyboardInterrupt):
    """SIGTERM, which a backend should treat as it does Ctrl-C."""


@contextmanager
def sigterm_as_interrupt() -> Iterator[None]:
    """Let the run say what it leaves behind, and then die of the signal as it would have."""

    def interrupt(*_: object) -> None:
        raise Terminated

    in_charge = threading.current_thread() is threading.main_thread()
    if not in_charge or signal.getsignal(signal.SIGTERM) is not signal.SIG_DFL:
        yield
        return
    signal.signal(signal.SIGTERM, interrupt)
    try:
        try:
            yield
        finally:
            signal.signal(signal.SIGTERM, signal.SIG_DFL)
    except Terminated as stop:
        logging.getLogger("qhopm").warning("qhopm: %s", str(stop) or "Interrupted.")
        signal.raise_signal(signal.SIGTERM)
        raise


def leave(
    executor: HadamardTestExecutor, batches: Sequence[Batch], journal: Journal, saved_to: str | None
) -> str:
    """Cancel the job unless a resumed run can fetch it, and say what became of it."""
    seeds = {batch.seed for batch in batches}
    notes = journal.under(seeds)
    jobs = ", ".join(dict.fromkeys(notes.values()))
    resume = f"Finished batches are saved in {saved_to}: run the same command again to resume."
    # A plugin that does not reconcile its jobs is trusted to fetch those that it has noted.
    fetches = executor.capabilities.retrievable or not overrides(executor, "reconcile")
    if saved_to and fetches:
        waiting = f"Job {jobs} was not cancelled, and may be waiting in the queue. " * bool(jobs)
        lines = [
            json.dumps({"key": k, "value": v}) for k, v in notes.items() if k in journal.unsaved
        ]
        if lines:
            return (
                f"{waiting}Its id could not be saved. To collect it, add this line to the end of "
                f"{saved_to} once that can be written, and run the same command again: {lines[0]}"
            )
        return waiting + resume
    said = f"Job {jobs} could not be cancelled: withdraw it on the device." * bool(jobs)
    if overrides(executor, "cancel"):
        with suppress(Exception):
            executor.cancel(batches)
            said = f"Job {jobs} was cancelled, if it had not ended." * bool(jobs)
    if not saved_to:
        return said
    counted = " This device cannot fetch a job again, so any job that ran counts as spent. "
    return said + counted * bool(jobs) + resume


def lost_shots(journal: Journal) -> list[Notice]:
    """A warning for each kind of job whose outcomes never came."""
    said = []
    if spent := journal.lost(SPENT):
        said.append(
            Notice(
                "lost job",
                f"The outcomes of job {', '.join(spent)} could not be collected. Its "
                f"{sum(spent.values()):,} shots count as spent, and are part of shots_used.",
            )
        )
    if unconfirmed := journal.lost(UNCONFIRMED):
        said.append(
            Notice(
                "unconfirmed job",
                f"The device may have run up to {sum(unconfirmed.values()):,} more shots than "
                f"shots_used, for a job that it did not confirm ({', '.join(unconfirmed)}). They "
                "were counted against any cap.",
            )
        )
    return said


def overrides(executor: HadamardTestExecutor, method: str) -> bool:
    """Whether the executor has its own `method`."""
    bound = getattr(executor, method)
    return getattr(bound, "__func__", bound) is not getattr(HadamardTestExecutor, method)
