"""The phases of `shots="auto"` that measure the best start afresh, with its mitigation."""

import numpy as np

from qhopm_core.estimation.final import FinalMeasurement
from qhopm_core.estimation.search import Search

_TOP_UPS = 4


def pilot(search: Search) -> Search:
    """Find how much the mitigation will magnify an error in the product state."""
    experiment, budget, signal = search.experiment, search.budget, search.signal
    shots = int(min(budget.first_final_shots(signal), budget.spare / 10))
    if search.stopped or experiment.options.mitigation == "none" or shots < budget.final_rows:
        return search
    shots = int(min(shots, budget.spare / 10 / budget.final_rows))
    trial = FinalMeasurement(experiment, search.starts.best_state[None], shots)
    search.amplification = (
        min(1 / signal, 10)
        if trial.mitigated.problem
        else trial.amplification(signal + experiment.scheme.background)
    )
    return search


def measure_best(search: Search) -> Search:
    """Measure the best start, then top up until its error is small enough."""
    return _measure(search, np.array([search.starts.best]))


def measure_contenders(search: Search) -> Search:
    """The same for every start that may yet be the best."""
    return _measure(search, search.starts.active)


def _measure(search: Search, chosen: np.ndarray) -> Search:
    experiment, budget, starts = search.experiment, search.budget, search.starts
    rows = sum(experiment.final_batches(len(chosen)))
    affordable = min(experiment.runner.shots_left / rows, budget.most_shots)
    shots = max(1, int(min(budget.first_final_shots(search.signal), affordable)))
    search.final = final = FinalMeasurement(experiment, starts.states[chosen], shots)
    for _ in range(0 if search.stopped == "no signal" else _TOP_UPS):
        value = final.mitigated
        known = search.shortfall() if search.fitted_overlap else None
        shortfall = value.variance / budget.final_noise(value.value, value.systematic, known) ** 2
        shortfall = 8 if value.faint else 0 if value.problem else shortfall
        more = min(final.shots * (1.05 * shortfall - 1), affordable - final.shots)
        if shortfall <= 1.1 or more < 1:
            break
        final.extend(int(more))
    if len(chosen) > 1:
        starts.active = chosen[[final.winner]]
    return search
