"""The phases of `shots="auto"` that measure the best start afresh, with its mitigation."""

import numpy as np

from qhopm_core import mitigation
from qhopm_core.estimation import sharing
from qhopm_core.estimation.final import SLICES, FinalMeasurement
from qhopm_core.estimation.fold_check import check_folds
from qhopm_core.estimation.search import Search

_TOP_UPS = 4
# A signal that is too faint is measured again with this many times the shots.
_LOUDER = 8
_MARGIN = 1.05


def pilot(search: Search) -> Search:
    """Find how much the mitigation will magnify an error in the product state."""
    experiment, budget, signal = search.experiment, search.budget, search.signal
    shots = int(min(budget.first_final_shots(signal), budget.spare / 10))
    if search.stopped or experiment.options.mitigation == "none" or shots < budget.final_rows:
        return search
    shots = int(min(shots, budget.spare / 10 / budget.final_rows))
    trial = FinalMeasurement(experiment, search.starts.best_state[None])
    trial.measure(trial.evenly(shots), 1)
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
    search.final = FinalMeasurement(search.experiment, search.starts.states[chosen])
    (_in_shares if search.experiment.mitigation.shared else _evenly)(search)
    if len(chosen) > 1:
        search.starts.active = chosen[[search.final.winner]]
    if search.stopped != "no signal":
        check_folds(search)
    return search


def _wanted_noise(search: Search, systematic: float) -> float:
    known = search.shortfall() if search.fitted_overlap else None
    return search.budget.final_noise(search.final.mitigated.value, systematic, known)


def _evenly(search: Search) -> None:
    final, budget = search.final, search.budget
    rows = sum(request.rows for request in final.requests.values())
    affordable = min(search.experiment.runner.shots_left / rows, budget.most_shots)
    first = budget.first_final_shots(search.signal)
    if search.experiment.parallel and search.stopped != "no signal":  # one job should do
        known = search.shortfall() if search.fitted_overlap else None
        first = _MARGIN * max(budget.final_shots(min(search.signal, 0.98), known), 1000)
    shots = max(1, int(min(first, affordable)))
    final.measure(final.evenly(shots), final.first_slices)
    for _ in range(0 if search.stopped == "no signal" else _TOP_UPS):
        value = final.mitigated
        shortfall = value.variance / _wanted_noise(search, value.systematic) ** 2
        shortfall = _LOUDER if value.faint else 0 if value.problem else shortfall
        left = search.experiment.runner.shots_left / rows
        more = min(shots * (_MARGIN * shortfall - 1), affordable - shots, left)
        if shortfall <= 1.1 or more < 1:
            break
        final.measure(final.evenly(int(more)))
        shots += int(more)


def _in_shares(search: Search) -> None:
    experiment, final, budget = search.experiment, search.final, search.budget
    runner, twirled = experiment.runner, experiment.runner.packer.twirl is not None
    rows = sum(request.rows for request in final.requests.values())
    most = min(runner.shots_left, rows * budget.most_shots)
    shares = mitigation.first_shares(experiment.mitigation, final.requests)
    first = final.requests["fold 1"].rows * budget.first_final_shots(search.signal)
    first = total = min(first / shares["fold 1"], most if most < 100 * rows else most / 3)
    for number in range(1 if search.stopped == "no signal" else 1 + _TOP_UPS):
        slices = SLICES if number else final.first_slices
        shots = sharing.rounded(final, total, shares, slices, twirled=twirled)
        # A device may bill an uneven set as several jobs, which no allowance of shots foresees.
        while (
            runner.caps.seconds and total > rows and not runner.affords(final.price(shots, slices))
        ):
            total *= 0.9
            shots = sharing.rounded(final, total, shares, slices, twirled=twirled)
        if number and total <= rows:
            break
        final.measure(shots, slices)
        most = min(most - total, runner.shots_left)
        if final.mitigated.faint:
            total = min(_LOUDER * total, most)
        elif final.mitigated.problem:
            break
        else:
            total, shares = sharing.next_set(final, _wanted_noise(search, 0), most)
        # A smaller set could not stand by itself.
        if not total or (total := min(max(total, first), most)) < first:
            break
