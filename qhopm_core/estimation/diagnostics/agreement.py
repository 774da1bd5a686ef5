"""Whether a run's jobs all saw one state, and which slip with the bits would explain it if not."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from qhopm_core.algebra.tensors import ProductMap
from qhopm_core.estimation.evidence import joined
from qhopm_core.estimation.options import MAX_FITTED_QUBITS
from qhopm_core.estimation.search import Search
from qhopm_core.fitting.consistency import Misfit, of_marginals, readout_offsets
from qhopm_core.fitting.fits import fitted
from qhopm_core.measuring.basis_counts import BasisCounts
from qhopm_core.support.notices import Notice

# An error this small in a parity moves a maximum by far less than any precision asked for.
_SLACK = 0.01
# A slip explains counts if undoing it cuts their χ², or raises their likelihood, by this factor.
_BETTER = 2.5
# The fewest bases from which a state is fitted, and on which that fit judges a job.
_FITTED_BASES, _JUDGED_BASES = 24, 12
# In nats a shot: the least by which a fit must beat random bits to say anything of their order.
_TELLING = 0.03
# The final λ² may lie below the search's by this share of that, and by this many standard errors.
_OVERSTATED, _SIGMAS = 0.25, 5
# A detector whose two readout errors differ by more than this is broken.
_STUCK = 0.6

_REVERSED = (
    "Reversing the bits of each outcome would explain them. Qubit 0 must come first, and Qiskit "
    "puts it last: check --reverse-bits of qhopm tell, or the strings given to Run.tell."
)
_INVERTED = (
    "Swapping 0 and 1 in the outcomes of some jobs would explain them. A bit must mean the same "
    "in every job."
)
_UNKNOWN = (
    "A state that changes between jobs, counts under the wrong circuit, or bits in the wrong "
    "order can cause that."
)


def _with_bits(counts: BasisCounts, bits: np.ndarray) -> BasisCounts:
    return replace(counts, outcomes=replace(counts.outcomes, bits=bits))


#: What to say of each slip, and how to undo it.
_SLIPS: dict[str, Callable[[BasisCounts], BasisCounts]] = {
    _REVERSED: lambda counts: _with_bits(counts, counts.outcomes.bits[:, ::-1]),
    _INVERTED: lambda counts: _with_bits(counts, 1 - counts.outcomes.bits),
}


def disagreement(jobs: Sequence[BasisCounts]) -> tuple[float, list[Notice]]:
    """The factor for the shot noise of a finished run, and the warning that goes with it."""
    if not jobs or not (found := _misfit(jobs)).is_significant:
        return 1.0, []
    # The slip may be in all the jobs, in those from some job on, or in one alone.
    count = len(jobs)
    spans = {
        span: None
        for k in range(count)
        for span in (range(k, count), range(k + 1), range(k, k + 1))
    }
    for span in spans:
        for cause, undo in _SLIPS.items():
            if _explains([undo(job) if k in span else job for k, job in enumerate(jobs)], found):
                return found.widening, found.notices(cause, fatal=True)
    return found.widening, found.notices(_UNKNOWN if found.is_gross else "", fatal=found.is_gross)


def stuck(jobs: Sequence[BasisCounts]) -> list[Notice]:
    """A warning if a detector gives one bit whatever the axis, which no mitigation can undo."""
    if sum(len(job.gates) for job in jobs) < _JUDGED_BASES:
        return []
    offsets, errors = readout_offsets(counts := joined(jobs))
    # Axes that lie close together would magnify any other fault into such an offset.
    is_spread = errors < 2 / math.sqrt(counts.shots)
    if not (found := offsets[is_spread & (np.abs(offsets) > _STUCK + _SIGMAS * errors)]).size:
        return []
    text = (
        f"A detector seems to be stuck: one qubit reads {int(found[0] < 0)} in "
        f"{min(1 + abs(found[0]), 2) / 2:.0%} of the shots on average over its axes, and every "
        "state would give 50%. Check the detectors, and that each column of bits was recorded."
    )
    return [Notice("broken detectors", text, fatal=True)]


def slip_in(job: BasisCounts, earlier: Sequence[BasisCounts]) -> str | None:
    """What to say of a new job that fits no state as it is, but does once a slip is undone."""
    if broken := stuck([job]):  # which a swap of 0 and 1 could seem to explain
        return broken[0].text
    for others in ([], earlier) if earlier else ([],):
        if (found := _misfit([*others, job])).is_significant:
            for cause, undo in _SLIPS.items():
                if _explains([*others, undo(job)], found):
                    return cause
    if 1 < job.qubits <= MAX_FITTED_QUBITS and len(job.gates) >= _JUDGED_BASES:
        return _slip_by_fit(job, earlier)
    return None


def _misfit(jobs: Sequence[BasisCounts]) -> Misfit:
    return of_marginals(joined(jobs), slack=_SLACK)


def _explains(mended: Sequence[BasisCounts], before: Misfit) -> bool:
    after = _misfit(mended)
    return not after.is_gross and before.ratio > _BETTER * max(after.ratio, 0.6)


def _slip_by_fit(job: BasisCounts, earlier: Sequence[BasisCounts]) -> str | None:
    """For few shots, or a state so entangled that small groups of qubits read almost at random."""
    rng = np.random.default_rng(0)
    if sum(len(each.gates) for each in earlier) >= _FITTED_BASES:
        vector = fitted(joined(earlier), rng).vector
        given = _gain(vector, job)
        gains = {cause: _gain(vector, undo(job)) for cause, undo in _SLIPS.items()}
    elif len(job.gates) >= _FITTED_BASES:
        # Half of the shots judge the fit of the others, since a fit flatters its own.
        first, second = job.split(0.5, rng)
        given, undo = _gain(fitted(first, rng).vector, second), _SLIPS[_REVERSED]
        gains = {_REVERSED: _gain(fitted(undo(first), rng).vector, undo(second))}
    else:
        return None
    best = max(gains, key=gains.__getitem__)
    return best if gains[best] > max(_BETTER * given, _TELLING, 30 / job.shots) else None


def _gain(vector: np.ndarray, counts: BasisCounts) -> float:
    """In nats a shot, by how much `vector` with some white noise beats random bits."""
    own = counts.outcomes
    strings = own.bits @ (1 << np.arange(counts.qubits)[::-1])
    ratios = vector.size * np.abs(ProductMap(counts.gates)(vector[None])[own.row, strings]) ** 2
    logs = np.log1p(np.linspace(0, 0.9, 7)[:, None] * (ratios - 1))
    return float((logs @ own.weight).max() / counts.shots)


def vanished(search: Search, value: float, stderr: float) -> list[Notice]:
    """A warning if the final λ² is far below the one that the search saw at that product state."""
    starts = search.starts
    seen, found = starts.signal[starts.best], max(value, search.final.raw)
    error = math.sqrt(stderr**2 + starts.variance[starts.best])
    if search.experiment.wide and not search.shots:  # where the fit takes no account of noise
        seen = min(seen, math.exp(search.log_overlap))
    if seen - found <= _OVERSTATED * seen + _SIGMAS * error + 1e-9:
        return []
    text = (
        f"No single state explains the counts: the search saw λ² = {seen:.3g}, and the final "
        f"measurement only {found:.3g}. {_UNKNOWN}"
    )
    return [Notice("misfit", text, fatal=True)]
