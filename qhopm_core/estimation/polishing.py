"""The sweeps that follow a fit. It leaves nothing to search for, so one is usually enough."""

import numpy as np

from qhopm_core.estimation.search import Search

# Under a cap, the share of the shots left that one sweep may take.
_CAPPED_SHARE = 0.5
# A sweep is repeated if it was this many times too rough for the signal that it found.
_TOO_ROUGH = 1.5


def polish(search: Search) -> Search:
    """Sweep the contenders at the shots that `precision` calls for, until they have settled."""
    experiment, starts = search.experiment, search.starts
    while not search.stopped:
        search.save()
        wanted = _wanted_shots(search)
        rows = experiment.sweep_rows * len(starts.active)
        left = experiment.runner.shots_left - search.budget.sweep_overhead
        shots = int(min(wanted, _CAPPED_SHARE * left / rows))
        if starts.history:
            rough = min(wanted, shots) > _TOO_ROUGH * search.shots
            if not rough and starts.settled(sigmas=3)[starts.active].all():
                break
            if len(starts.history) >= experiment.options.max_iterations:
                search.stopped = "max_iterations"
                break
            if shots < 1 or 2 * shots < min(wanted, search.shots):
                search.stopped = "max_shots"
                break
        search.shots = max(1, shots)
        search.sweep(search.shots, measure=False)
        search.update_toll()
        if experiment.ideal is not None:
            starts.active = np.sort(starts.contenders(sigmas=3))
    if experiment.options.mitigation == "none":  # or else noise may have ranked them wrongly
        starts.active = np.sort(starts.contenders(sigmas=3))
    return search


def _wanted_shots(search: Search) -> float:
    if search.experiment.options.mitigation != "none":
        search.amplification = max(search.fitted_overlap / search.signal, 1.0)
    return search.budget.polish_shots(search.toll, search.signal, search.amplification, fitted=True)
