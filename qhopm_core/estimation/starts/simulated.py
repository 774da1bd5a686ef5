"""`init="simulated"`: start where the classical solver puts the ideal state's maximum."""

import math

import numpy as np

from qhopm_core import classical
from qhopm_core.classical.representation import represent
from qhopm_core.estimation.hopm.population import Population
from qhopm_core.estimation.search import Search
from qhopm_core.estimation.starts.sampled import fresh_starts
from qhopm_core.execution.method import Steps
from qhopm_core.results.result import Result
from qhopm_core.solvers import solve_classically
from qhopm_core.states.graphs import GraphState, graph_form
from qhopm_core.states.preparers import StatePreparer
from qhopm_core.states.symmetric import SymmetricState
from qhopm_core.support.errors import InputError
from qhopm_core.support.notices import Notice

# A start from a state that has lost this weight is still close enough to the true one's.
_MOST_DISCARDED = 1e-3


def solve_ideal(state: StatePreparer, seed: int) -> Result:
    """The classical answer, or a refusal."""
    options = classical.Options.parse(seed=seed)
    if isinstance(state, SymmetricState | GraphState):
        return solve_classically(state, options)
    refusal = f"init='simulated' must simulate {state.label}, and cannot"
    advice = "Use init='auto', which only measures."
    try:
        held = represent(state, options)
    except InputError as error:
        raise InputError(f"{refusal}: {str(error).partition('. ')[0]}. {advice}") from error
    if held.mps and held.mps.discarded_weight > _MOST_DISCARDED:
        if graph_form(state):
            return solve_classically(state, options)
        raise InputError(
            f"{refusal}: it is too wide for a vector, and as a matrix product state it loses a "
            f"weight of {held.mps.discarded_weight:.2g}. {advice}"
        )
    return classical.solve(state, options, held=held)


def start_from_ideal(search: Search) -> Steps[None]:
    """Any further starts come from samples, in case the device has moved the maximum far."""
    options, ideal = search.experiment.options, search.experiment.ideal
    assert ideal is not None
    states = ideal.product_state[None]
    if options.starts > 1:
        rng = np.random.default_rng(options.seed)
        others = yield from fresh_starts(search, options.starts, rng)
        states = np.concatenate([states, others[:-1]])
    search.starts, search.fitted_overlap = Population(states, options), ideal.eigenvalue**2
    search.log_overlap = -ideal.log_entanglement * math.log(2)
    stepped = search.experiment.wide and search.experiment.sampler and options.shots == "auto"
    if stepped and not search.budget.can_count(search.log_overlap):
        search.countable, search.log_gap, search.starts.active = False, math.inf, np.arange(1)
    if not ideal.reliable:
        search.cautions += [
            Notice("simulation", f"In the simulation: {warning}") for warning in ideal.warnings
        ]
