"""A look round the race's winner, for a plateau and for a basin that no start found."""

import numpy as np

from qhopm_core.algebra.matrices import fidelities, orthogonal
from qhopm_core.estimation.measured_starts import tilted
from qhopm_core.estimation.population import Population
from qhopm_core.estimation.racing import sweep_until_settled
from qhopm_core.estimation.search import Search
from qhopm_core.estimation.signs import block_in_samples, plateau_in_samples, rivals_in_samples
from qhopm_core.execution.outcomes import Outcomes

# The winner's own string should come up about this often.
_WINNER_COUNTS = 400
# A string is a lead if it differs in this many bits, and has this share of the winner's count.
_FAR, _FREQUENT = 3, 0.03
_MOST_LEADS, _LEAD_SWEEPS = 3, 3


def inspect_winner(search: Search) -> Search:
    """Sample the state in the winner's own basis, where every other string is a rival."""
    counts = look_round(search)
    if counts is not None and search.experiment.options.init_name != "given" and not search.stopped:
        _follow(search, _leads(search.starts, counts))
    return search


def look_round(search: Search) -> Outcomes | None:
    """Take the samples, if they can be paid for, and note the plateau that they show."""
    experiment, budget = search.experiment, search.budget
    if experiment.sampler is None or search.stopped == "no signal":
        return None
    wanted = min(_WINNER_COUNTS / search.signal, budget.most_shots / 20)
    if (shots := int(min(wanted, experiment.runner.shots_left / 20))) < wanted / 10:
        return None
    request = experiment.sampler.sample_request(search.starts.best_state[None])
    counts = experiment.runner.run(request, shots).merged()
    if experiment.parallel:
        search.block, search.kept = block_in_samples(counts)
        search.plateau = plateau_in_samples(counts) or rivals_in_samples(counts, ())
    unfitted = plateau_in_samples(counts, search.block)
    if experiment.parallel:
        unfitted = unfitted or rivals_in_samples(counts, search.block)
    search.cautions += [warning for warning in unfitted if warning not in search.cautions]
    search.plateau = [] if unfitted else search.plateau
    return counts


def polish_newcomer(search: Search) -> Search:
    """Sweep a start that the inspection brought in, beside the winner."""
    if search.step or np.isinf(search.starts.excess[search.starts.active]).any():
        search.step.setdefault("shots", search.shots)
        limit = search.experiment.options.max_iterations
        sweep_until_settled(search, search.step["shots"], 1, limit)
    return search


def _leads(starts: Population, counts: Outcomes) -> np.ndarray:
    """The product states of frequent, far strings that no start's own maximum accounts for."""
    ones, best = counts.bits.sum(axis=1), starts.best_state
    winner = counts.weight[ones == 0].sum()
    known, scores = starts.states, starts.score / starts.score[starts.best]
    leads: list[np.ndarray] = []
    for entry in np.argsort(-counts.weight * (ones >= _FAR), kind="stable")[: 4 * _MOST_LEADS]:
        share = counts.weight[entry] / max(winner, 1)
        state = np.where(counts.bits[entry, :, None], orthogonal(best), best)
        new = (scores * fidelities(known, state)).max() < share / 2
        if ones[entry] >= _FAR and share > _FREQUENT and new:
            leads.append(state)
    return np.array(leads[:_MOST_LEADS])


def _follow(search: Search, leads: np.ndarray) -> None:
    """Sweep the leads roughly. One that may beat the winner takes the worst start's place."""
    starts, options, rows = search.starts, search.experiment.options, search.experiment.sweep_rows
    shots = int(2 * search.budget.search_shots(search.toll, search.signal))
    cost = _LEAD_SWEEPS * (len(leads) * rows * shots + search.budget.sweep_overhead)
    if not len(leads) or cost >= search.budget.spare / 4:
        return
    scouts = Population(tilted(leads, np.random.default_rng([options.seed, 4])), options)
    scouts.signal[:] = search.signal
    for _ in range(_LEAD_SWEEPS):
        scouts.advance(search.probe, shots, measure=False)
    scout, best = scouts.best, starts.best
    noise = np.sqrt(scouts.variance[scout] + starts.variance[best])
    if scouts.score[scout] - starts.score[best] < 1.5 * noise:
        return
    if len(starts.states) == 1:
        search.cautions.append("Samples showed a closer product state, so E_G is lower.")
        return
    worst = next(int(start) for start in np.argsort(starts.score) if start != best)
    starts.replace(worst, scouts, scout)
