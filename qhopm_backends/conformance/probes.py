"""Runs batches whose right counts are known, and says what would explain wrong ones."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from qhopm_backends.conformance.bench import Bench, Failed, Skipped
from qhopm_backends.conformance.faults import FAULTS
from qhopm_backends.conformance.readings import Readings
from qhopm_backends.conformance.tolerance import flip_chances, outliers
from qhopm_core import Batch, HadamardTestExecutor, Outcomes

_EXACT = 1e-8
_MOST_CAUSES = 3


@dataclass(frozen=True, eq=False)
class Probe:
    """A batch, its name in a message, and the cause to name when no known fault fits."""

    batch: Batch
    what: str
    suspect: str
    #: The right probabilities, of shape (rows, 2^measured), where they are not a perfect device's.
    table: np.ndarray | None = None
    #: Send it to `run` as well, where that is other code than `run_together`.
    also_alone: bool = False


def expect(
    bench: Bench,
    probes: Sequence[Probe],
    executor: HadamardTestExecutor | None = None,
    *,
    together: bool = False,
) -> list[Outcomes]:
    """Run together the probes that fit the backend, and fail unless each one's counts are right."""
    probes = [p for p in probes if bench.width(p.batch.circuit.qubits) == p.batch.circuit.qubits]
    if not probes:
        raise Skipped("needs more qubits than max_qubits")
    executor, suspects = executor or bench.executor, probes
    try:
        returned = bench.run([probe.batch for probe in probes], executor, together=together)
        for probe, outcomes in zip(probes, returned, strict=True):
            suspects = [probe]
            _judge(bench, probe, outcomes)
    except Exception as error:
        if (
            (together or len(probes) > 1)
            and bench.two_methods
            and _right_alone(bench, suspects, executor)
        ):
            seen = str(error).partition(" Probably ")[0].rstrip(".")
            raise Failed(
                f"{seen}. That came from run_together, and `run` is right. Probably results are "
                "out of order, or batches share a circuit, shots or a fold: return what `run` "
                "would for each batch, in the order given."
            ) from error
        raise
    for probe in probes:
        if probe.also_alone and bench.two_methods:
            batch = replace(probe.batch, seed=bench.new_seed())
            alone = replace(probe, what=f"{probe.what}, from `run` but not from run_together")
            _judge(bench, alone, bench.run([batch], executor)[0])
    return returned


def agrees(bench: Bench, batch: Batch, outcomes: Outcomes) -> bool:
    """Whether the outcomes could be those of a right backend that was sent `batch`."""
    readings = Readings.of(batch)
    return not _wrong(bench, batch, readings, outcomes, readings.ideal(batch)).any()


def _right_alone(bench: Bench, probes: Sequence[Probe], executor: HadamardTestExecutor) -> bool:
    with suppress(Exception):
        for probe in probes:
            _judge(bench, probe, bench.run([probe.batch], executor)[0])
        return True
    return False


def _judge(bench: Bench, probe: Probe, outcomes: Outcomes) -> None:
    batch, readings = probe.batch, Readings.of(probe.batch)
    if probe.table is None:
        expected = readings.ideal(batch)
    else:
        expected = readings.count(Outcomes.from_table(probe.table))
    wrong = _wrong(bench, batch, readings, outcomes, expected)
    if not wrong.any():
        return
    seen = readings.count(outcomes) / np.maximum(outcomes.total(), 1)[:, None]
    # To one decimal, so that of errors much alike the first row's and simplest question's is shown.
    gap = np.where(wrong, np.abs(seen - expected).round(1), -1)
    row, question = np.unravel_index(gap.argmax(), gap.shape)
    raise Failed(
        f"{probe.what}: in row {row}, {readings.wording(int(question), batch.circuit)} with "
        f"frequency {seen[row, question]:.3f}, not {expected[row, question]:.3f}. "
        f"Probably {_cause(bench, probe, outcomes)}."
    )


def _cause(bench: Bench, probe: Probe, outcomes: Outcomes) -> str:
    if probe.table is not None:
        ignored = "the noise is ignored: apply it, or let with_noise refuse it"
        return ignored if agrees(bench, probe.batch, outcomes) else probe.suspect
    causes = [cause for cause, faulty in FAULTS if agrees(bench, faulty(probe.batch), outcomes)]
    if 0 < len(causes) <= _MOST_CAUSES:
        return f"{'; or '.join(causes)}. If not, {probe.suspect}"
    if not bench.capabilities.noisy and probe.batch.shots is not None:
        readings = Readings.of(probe.batch)
        seen = readings.count(outcomes), outcomes.total(), readings.ideal(probe.batch)
        if not outliers(*seen, flip_chances(probe.batch, readings)).any():
            return f"{probe.suspect}; or it has noise of its own, and should declare noisy=True"
    return probe.suspect


def _wrong(
    bench: Bench, batch: Batch, readings: Readings, outcomes: Outcomes, expected: np.ndarray
) -> np.ndarray:
    counts = readings.count(outcomes)
    flips = flip_chances(batch, readings) if bench.capabilities.noisy else 0.0
    if batch.shots is None:
        return np.abs(counts - expected) > flips + _EXACT
    return outliers(counts, outcomes.total(), expected, flips)
