"""The entanglement of a density matrix."""

import math
from dataclasses import replace
from itertools import islice

import numpy as np

from qhopm_core.classical import Options
from qhopm_core.classical.finding import GAP, SEARCH, Finding, missed_gap
from qhopm_core.classical.options import AUTO, DEFAULT_BUDGET, DEFAULT_TOLERANCE
from qhopm_core.classical.partitions.listing import Allowed
from qhopm_core.classical.partitions.solver import find_pure, sites_of
from qhopm_core.mixed.bounding import Bounding
from qhopm_core.mixed.growth import Growth
from qhopm_core.mixed.mixture import Fidelity, Layout
from qhopm_core.results.result import Progress
from qhopm_core.states.density import DensityState
from qhopm_core.states.preparers import VectorState, state_settings
from qhopm_core.support.errors import InputError
from qhopm_core.support.notices import Notice, of_input

_MET, _MOST_STARTS = 1e-8, 4096
# Enough for every cut of the largest density matrix.
_MOST_PARTITIONS = 127
# A search that ran out of steps is not reliable if a new member could gain more than this.
_FAR = 1e-2
# The rest of the budget, and what the search leaves, is for the lower bound.
_SEARCH_SHARE = 0.8


def find_mixed(state: DensityState, options: Options) -> Finding:
    """The convex roof of E_G from above, the mixture that reaches it, and a lower bound."""
    root = state.root()
    if root.shape[1] == 1:
        vector = root.reshape(state.dims)
        pure = find_pure(VectorState(vector, label=state.label, warnings=state.warnings), options)
        settings = {**pure.settings, **state_settings(state), "dims": list(state.dims)}
        mixture = ((1.0, pure.factors),)
        only = (pure.partition,) if pure.partition else None
        return replace(pure, mixture=mixture, mixture_partitions=only, settings=settings)
    _check_options(options)
    if not options.budget_given:
        options = replace(options, budget=DEFAULT_BUDGET)
    parties = options.partition(len(state.dims))
    dims = tuple(math.prod(state.dims[site] for site in party) for party in parties)
    sites = [site for party in parties for site in party]
    root = root.reshape(*state.dims, -1).transpose(*sites, -1).reshape(root.shape)

    def report(steps: int, fidelity: float) -> None:
        if options.callback:
            options.callback(
                Progress(
                    iteration=steps,
                    max_iterations=options.max_iterations,
                    entanglement=1 - fidelity,
                    active_starts=1,
                )
            )

    layouts = _layouts(dims, options)
    fidelity, rng = Fidelity(root, layouts), np.random.default_rng(options.seed)
    growth = Growth(
        fidelity,
        rng,
        members=options.starts,
        most_steps=options.max_iterations,
        budget=_SEARCH_SHARE * options.budget,
        report=report,
    )
    found, value = growth.mixture, growth.history[-1]
    left = max(options.budget - growth.seconds, (1 - _SEARCH_SHARE) * options.budget)
    witness, rest = fidelity.witness(found), replace(options, budget=left)
    bounding = Bounding(root, dims, layouts, witness, value, rest, growth.seconds)
    gap = bounding.upper_bound - value
    notices = [*of_input(state.warnings), *_doubts(growth, bounding.obstacles, gap, options)]
    weights = (found.sizes**2 / (found.sizes @ found.sizes)).tolist()
    members = [layouts[kind].split(row) for kind, row in zip(found.kinds, found.rows, strict=True)]
    partitions = tuple(sites_of(layouts[kind].partition, parties) for kind in found.kinds)
    return Finding(
        bits=-math.log2(value),
        least_bits=-math.log2(min(bounding.upper_bound, 1.0)),
        proven=gap <= _MET,
        factors=members[0],
        partition=partitions[0] if options.partitioned else None,
        mixture_partitions=partitions if options.partitioned else None,
        mixture=tuple(zip(weights, members, strict=True)),
        converged=growth.converged,
        stop_reason=growth.stop_reason,
        notices=tuple(notices),
        history=np.sqrt(growth.history)[:, None],
        qubits=len(state.dims),
        settings={
            **state_settings(state),
            "seed": options.seed,
            "starts": options.starts,
            "max_iterations": options.max_iterations,
            "dims": list(state.dims),
            "parties": options.parties,
            "budget": options.budget,
            **options.optional_settings(),
        },
    )


def _doubts(growth: Growth, obstacles: list[str], gap: float, options: Options) -> list[Notice]:
    doubts = []
    if not options.gap:
        doubts += [Notice(GAP, text) for text in obstacles]
    elif gap > options.gap:
        doubts.append(missed_gap(gap, options.gap, " ".join(obstacles)))
    excess = min(growth.possible_gain, gap)
    if not growth.converged and (gap > (options.gap or _MET) or excess >= _FAR):
        when = f"after {growth.steps:,} steps"
        if growth.stop_reason == "budget":
            when = f"when the budget of {options.budget:g} ran out"
        text = (
            f"The search for the closest separable state was still improving {when}, so E_G may be "
            f"too high, by about {excess:.1g} at most. Raise {growth.stop_reason}."
        )
        doubts.append(Notice(SEARCH, text, fatal=excess >= _FAR))
    return doubts


def _layouts(dims: tuple[int, ...], options: Options) -> list[Layout]:
    partitions = list(islice(Allowed.of(options, len(dims)).every(), _MOST_PARTITIONS + 1))
    if len(partitions) > _MOST_PARTITIONS:
        name = "separable" if options.separable else "producible"
        raise InputError(
            f"{name}={getattr(options, name)} on a mixed state of {len(dims)} parties would mix "
            f"more than {_MOST_PARTITIONS} partitions, which is the limit. Use separable=2, whose "
            "lower bound holds for this measure too, or join sites with parties."
        )
    return [Layout(partition, dims) for partition in partitions]


def _check_options(options: Options) -> None:
    for_vectors = {
        "init": not isinstance(options.init, str) or options.init != AUTO,
        "update": options.rule,
        "tolerance": options.tolerance != DEFAULT_TOLERANCE,
        "max_bond": options.max_bond,
        "representation": options.representation == "mps",
    }
    for name in filter(for_vectors.get, for_vectors):
        raise InputError(f"The option {name} does not apply to a mixed state. Leave it out.")
    if (options.starts or 0) > _MOST_STARTS:
        raise InputError(
            "For a mixed state, starts is the number of product states in the first mixture. It "
            f"must be at most {_MOST_STARTS:,}, not {options.starts:,}. Leave it out: the mixture "
            "grows as it needs to."
        )
