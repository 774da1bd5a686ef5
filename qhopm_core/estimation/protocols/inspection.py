"""Samples in the best start's basis, which show a plateau and a basin that no start found."""

import numpy as np

from qhopm_core.algebra.matrices import fidelities, orthogonal
from qhopm_core.estimation.diagnostics.landscape import plateau_in_samples
from qhopm_core.estimation.hopm.population import Population
from qhopm_core.estimation.protocols.halving import sweep_until_settled
from qhopm_core.estimation.search import Search
from qhopm_core.estimation.starts.frequent_strings import tilted
from qhopm_core.execution.method import Steps, measured
from qhopm_core.execution.outcomes import Outcomes
from qhopm_core.support.notices import Notice

# The winner's own string should come up about this often.
_WINNER_COUNTS = 400
# A string is a candidate if it differs in this many bits, and has this share of the winner's count.
_FAR, _FREQUENT = 3, 0.03
_MOST_CANDIDATES, _CANDIDATE_SWEEPS = 3, 3


def inspect_winner(search: Search) -> Steps[None]:
    """Sample the state in the winner's own basis, where every other string is a rival."""
    counts = yield from sample_winner_basis(search)
    if counts is not None and search.experiment.options.init_name != "given" and not search.stopped:
        yield from _follow(search, _candidates(search.starts, counts))


def sample_winner_basis(search: Search) -> Steps[Outcomes | None]:
    """Take the samples, if they can be paid for, and note the plateau that they show."""
    experiment, budget = search.experiment, search.budget
    if experiment.sampler is None or search.stopped == "no signal":
        return None
    wanted = min(_WINNER_COUNTS / search.signal, budget.most_shots / 20)
    if (shots := int(min(wanted, experiment.ledger.shots_left / 20))) < wanted / 10:
        return None
    request = experiment.sampler.sample_request(search.starts.best_state[None])
    counts = (yield from measured(request, shots)).merged()
    search.cautions += [said for said in plateau_in_samples(counts) if said not in search.cautions]
    return counts


def polish_added_start(search: Search) -> Steps[None]:
    """Sweep a start that the inspection brought in, beside the winner."""
    if search.step or np.isinf(search.starts.excess[search.starts.active]).any():
        search.step.setdefault("shots", search.shots)
        limit = search.experiment.options.max_iterations
        yield from sweep_until_settled(search, search.step["shots"], 1, limit)


def _candidates(starts: Population, counts: Outcomes) -> np.ndarray:
    """The product states of frequent, far strings that no start's own maximum accounts for."""
    ones, best = counts.bits.sum(axis=1), starts.best_state
    winner = counts.weight[ones == 0].sum()
    known, scores = starts.states, starts.score / starts.score[starts.best]
    candidates: list[np.ndarray] = []
    for entry in np.argsort(-counts.weight * (ones >= _FAR), kind="stable")[: 4 * _MOST_CANDIDATES]:
        share = counts.weight[entry] / max(winner, 1)
        state = np.where(counts.bits[entry, :, None], orthogonal(best), best)
        new = (scores * fidelities(known, state)).max() < share / 2
        if ones[entry] >= _FAR and share > _FREQUENT and new:
            candidates.append(state)
    return np.array(candidates[:_MOST_CANDIDATES])


def _follow(search: Search, candidates: np.ndarray) -> Steps[None]:
    """Sweep the candidates roughly. One that may beat the winner takes the worst start's place."""
    starts, options, rows = search.starts, search.experiment.options, search.experiment.sweep_rows
    shots = int(2 * search.budget.search_shots(search.unit_loss, search.signal))
    cost = _CANDIDATE_SWEEPS * (len(candidates) * rows * shots + search.budget.sweep_overhead)
    if not len(candidates) or cost >= search.budget.spare / 4:
        return
    trials = Population(tilted(candidates, np.random.default_rng([options.seed, 4])), options)
    trials.signal[:] = search.signal
    for _ in range(_CANDIDATE_SWEEPS):
        yield from trials.advance(search.probe, shots, measure=False)
    trial, best = trials.best, starts.best
    noise = np.sqrt(trials.variance[trial] + starts.variance[best])
    if trials.score[trial] - starts.score[best] < 1.5 * noise:
        return
    if len(starts.states) == 1:
        search.cautions.append(
            Notice(
                "closer state",
                "Samples showed a closer product state, so E_G is lower than this value. Raise "
                "starts.",
            )
        )
        return
    worst = next(int(start) for start in np.argsort(starts.score) if start != best)
    starts.replace(worst, trials, trial)
