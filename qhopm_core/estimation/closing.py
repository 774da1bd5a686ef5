"""The phases of `shots="auto"` that measure the best start afresh, with its mitigation."""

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
    trial = FinalMeasurement(experiment, search.starts.best_state, shots)
    search.amplification = (
        min(1 / signal, 10)
        if trial.mitigated.problem
        else trial.amplification(signal + experiment.scheme.background)
    )
    return search


def measure_best(search: Search) -> Search:
    """Measure the best start, then top up until its error is small enough."""
    experiment, budget = search.experiment, search.budget
    affordable = min(experiment.runner.shots_left / budget.final_rows, budget.most_shots)
    shots = max(1, int(min(budget.first_final_shots(search.signal), affordable)))
    search.final = final = FinalMeasurement(experiment, search.starts.best_state, shots)
    for _ in range(0 if search.stopped == "no signal" else _TOP_UPS):
        value = final.mitigated
        shortfall = value.variance / budget.final_noise(value.value, value.systematic) ** 2
        shortfall = 8 if value.faint else 0 if value.problem else shortfall
        more = min(final.shots * (1.05 * shortfall - 1), affordable - final.shots)
        if shortfall <= 1.1 or more < 1:
            break
        final.extend(int(more))
    return search
