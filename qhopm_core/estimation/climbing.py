"""The steps of `parallel`. Each is one job, with shots that rise as the gains fall."""

import math
from collections.abc import Callable

import numpy as np

from qhopm_core.estimation.inspection import look_round
from qhopm_core.estimation.racing import afford, drop
from qhopm_core.estimation.search import Search

# Every start takes this many steps, and after them only the best few go on.
_OPEN_STEPS, _MOST_KEPT = 4, 3
# The rough climb ends once a step gains less than this share of λ².
_STEEP = 0.3
# A step is repeated if it was this many times too rough for the signal that it found.
_TOO_ROUGH = 1.3
_PATIENCE = 3


def climb_roughly(search: Search) -> Search:
    """Step every start until the best is near a maximum."""
    starts = search.starts

    def near() -> bool:
        gentle = starts.excess[starts.best] < _STEEP * search.signal
        return len(starts.history) >= _OPEN_STEPS and (gentle or starts.settled()[starts.best])

    _climb(search, near, most=None)
    if not search.stopped and search.signal * search.shots < search.toll:
        search.stopped = "no signal"
    return search


def climb(search: Search) -> Search:
    """Step the contenders towards rest. A slow climb is left for the inspection to explain."""
    step, history = search.step, search.starts.history

    def done() -> bool:
        if _fine(search):
            step.setdefault("fine from", len(history))
        return _polished(search) or len(history) >= step.get("fine from", math.inf) + _PATIENCE

    _climb(search, done, most=_MOST_KEPT)
    return search


def climb_newcomer(search: Search) -> Search:
    """Step a start that the inspection brought in, and look round the winner again."""
    if search.step or np.isinf(search.starts.excess[search.starts.active]).any():
        search.step["begun"] = True
        look_round(climb(search))
    return search


def settle(search: Search) -> Search:
    """Step the contenders until they are at rest, at the shots that `precision` calls for."""
    _climb(search, lambda: _polished(search), most=_MOST_KEPT)
    return search


def _fine(search: Search) -> bool:
    affordable = search.budget.spare / search.experiment.sweep_rows
    return _TOO_ROUGH * search.shots >= min(_finest(search), affordable)


def _polished(search: Search) -> bool:
    starts, best = search.starts, search.starts.best
    if not (_fine(search) and starts.settled()[starts.contenders()].all()):
        return False
    return bool(starts.still_to_gain()[best] <= starts.loss[best] / 2)


def _climb(search: Search, done: Callable[[], bool], *, most: int | None) -> None:
    starts = search.starts
    while not search.stopped:
        search.save()
        if done():
            return
        if len(starts.history) >= search.experiment.options.max_iterations:
            search.stopped = "max_iterations"
            return
        fresh = np.isinf(starts.excess[starts.active]).any()
        if len(starts.history) >= _OPEN_STEPS and not fresh:
            drop(search, keep=most or len(starts.active))
        if afford(search, _next_shots(search)):
            search.sweep(search.shots, measure=False)
            search.update_toll()


def _next_shots(search: Search) -> float:
    starts, best = search.starts, search.starts.best
    if starts.history and math.isinf(starts.excess[best]):  # a fit has put it near its maximum
        return _finest(search)
    shots = search.budget.climbing_shots(
        search.toll, search.signal, starts.excess[best], starts.loss[best]
    )
    # One that is nearly fine enough would only have to be repeated.
    return _finest(search) if 2 * shots > _finest(search) else shots


def _finest(search: Search) -> float:
    return search.budget.polish_shots(search.toll, search.signal, search.amplification)
