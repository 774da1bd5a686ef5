"""The sweeps of `shots="auto"`: a rough search with every start, then fewer at more shots."""

import math

import numpy as np

from qhopm_core.algebra.matrices import fidelities
from qhopm_core.estimation.budget import rising_rounds
from qhopm_core.estimation.search import Search

# The least and the most sweeps of the rough search, and of each round but the last.
_SEARCH_SWEEPS = (4, 8)
_ROUND_SWEEPS = (2, 4)


def search_roughly(search: Search) -> Search:
    """Sweep every start, at the few shots that the signal needs."""
    sweep_until_settled(search, None, *_SEARCH_SWEEPS)
    if not search.stopped and search.signal * search.shots < search.toll:
        search.stopped = "no signal"
    return search


def race(search: Search) -> Search:
    """In rounds, raise the shots and halve the starts, until the winner is polished."""
    options, step = search.experiment.options, search.step
    if not step:
        polish = search.budget.polish_shots(search.toll, search.signal, search.amplification)
        step |= {"rounds": rising_rounds(search.shots, polish), "round": 1}
    while (number := step["round"]) <= len(step["rounds"]) and not search.stopped:
        if "sweep" not in step:
            drop(search, keep=max(2, math.ceil(options.starts / 2**number)))
        last = number == len(step["rounds"])
        least, most = (1, options.max_iterations) if last else _ROUND_SWEEPS
        sweep_until_settled(search, step["rounds"][number - 1], least, most)
        step["round"] += 1
        del step["sweep"]
    return search


def sweep_until_settled(search: Search, shots: float | None, least: int, most: int) -> None:
    """Sweep at `shots`, or at what the signal needs, until the contenders stop gaining."""
    starts, limit = search.starts, search.experiment.options.max_iterations
    for done in range(search.step.get("sweep", 1), most + 1):
        search.step["sweep"] = done
        search.save()
        if not search.stopped and len(starts.history) >= limit:
            search.stopped = "max_iterations"
        wanted = shots or search.budget.search_shots(search.toll, search.signal)
        if search.stopped or not afford(search, wanted):
            return
        search.sweep(search.shots, measure=False)
        search.update_toll()
        # The last round, which may stop after one sweep, asks for better evidence.
        settled = starts.settled(sigmas=1 if least == 1 else 2)
        if done >= least and settled[starts.contenders()].all():
            return
        if shots is not None or done >= least:  # the search itself drops none early
            drop(search, keep=len(starts.active))
    if most == limit:
        search.stopped = "max_iterations"


def afford(search: Search, shots: float) -> bool:
    """Set the next sweep's shots. Under a cap, give up starts first and shots after."""
    starts, spare, rows = search.starts, search.budget.spare, search.experiment.sweep_rows
    swept = len(starts.history)
    allowed = spare / max(2, 6 - swept) / rows
    if shots * len(starts.active) > allowed:
        drop(search, keep=max(1, int(2 * allowed / shots)))
        shots = allowed / len(starts.active)
        # A rougher sweep would spoil a state that has settled.
        if shots < search.shots and starts.settled()[starts.best]:
            shots = spare / rows / len(starts.active)
            if shots < search.shots:
                shots = 0
        if shots < 1 and swept:
            search.stopped = "max_shots"
            return False
    search.shots = max(1, int(shots))
    return True


def drop(search: Search, *, keep: int) -> None:
    """Keep the best `keep` contenders that are not the same product state."""
    starts = search.starts
    if not starts.history:
        starts.active = np.sort(np.argsort(-starts.score, kind="stable")[:keep])
        return
    # Two noisy copies of one state have a fidelity of about exp(−2·loss/λ²).
    same = math.exp(-min(3 * starts.loss[starts.best] / search.signal, 0.5))
    kept: list[int] = []
    contenders = starts.contenders()
    for start in [*contenders, *np.setdiff1d(starts.active, contenders)]:
        overlaps = fidelities(starts.states[kept], starts.states[start])
        if (copies := np.flatnonzero(overlaps > same)).size:
            starts.merge(start, kept[copies[0]])
        elif len(kept) < keep and start in contenders:
            kept.append(start)
    starts.active = np.sort(kept)
