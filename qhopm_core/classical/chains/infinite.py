"""The entanglement of an infinite chain, in bits a site."""

from dataclasses import dataclass

import numpy as np

from qhopm_core.classical.bounds.blocks import log_cell_upper_bound
from qhopm_core.classical.bounds.budget import Budget
from qhopm_core.classical.chains.period import Period
from qhopm_core.classical.finding import BITS, SEARCH, Finding, missed_gap
from qhopm_core.classical.options import Options
from qhopm_core.results.result import Progress
from qhopm_core.states.infinite import InfiniteChain
from qhopm_core.states.mps_blocks import Block, written_out
from qhopm_core.states.preparers import state_settings
from qhopm_core.support.errors import InputError, shown
from qhopm_core.support.notices import Notice, of_input

_STARTS = 8
# Periods of up to so many cells are tried, or up to so many sites if that is more. A cell of
# more than those sites is only doubled.
_MOST_CELLS, _MOST_SITES = 4, 8
# Differences in ln λ a site: the same maximum, bounds that meet, and the gauge's rounding.
_SAME, _MET, _ROUNDING = 1e-9, 1e-9, 1e-10
# The seconds of work for the bound when no `gap` is asked for.
_UNASKED_BUDGET = 1.0


@dataclass(frozen=True)
class _Climb:
    period: Period
    row: np.ndarray
    #: ln λ a site, after each step.
    logs: np.ndarray
    arrived: bool


def find_infinite(state: InfiniteChain, options: Options) -> Finding:
    """The best periodic product state over several multiples of the cell, and a proven bound."""
    _check(state, options)
    blocks = _blocks(state, options)
    cell = [block.tensor for block in blocks] or state.cell
    most = 2 if len(cell) > _MOST_SITES else max(_MOST_CELLS, _MOST_SITES // len(cell))
    climbs = _search(cell, most, options)
    ends = np.array([climb.logs[-1] for climb in climbs])
    at_best = np.flatnonzero(ends >= ends.max() - _SAME).tolist()
    # The shortest period wins a tie.
    winner = min(at_best, key=lambda k: (len(climbs[k].period.tensors), -ends[k]))
    best, log_best = climbs[winner], 0.0 if abs(ends[winner]) < _ROUNDING else float(ends[winner])
    sites = len(best.period.tensors)
    factors = [best.row[columns] for columns in best.period.layout.columns]

    log_bound = 0.0
    if log_best < 0:
        budget = Budget(options.budget if options.gap else _UNASKED_BUDGET)
        log_cell = log_cell_upper_bound(
            best.period.tensors, factors, gap=options.gap, budget=budget
        )
        log_bound = min(log_cell / sites + _ROUNDING, 0.0)
    proven = log_bound - log_best <= _MET
    converged = proven or any(climbs[k].arrived for k in at_best)
    notices = of_input(state.warnings)
    if not converged:
        text = "The best start had not converged. Raise max_iterations."
        notices.append(Notice(SEARCH, text, fatal=True))
    if not proven and len(at_best) < 2:
        text = (
            f"Only 1 of {len(climbs)} starts reached the best value, so a better one may have "
            "been missed. Use more starts."
        )
        notices.append(Notice(SEARCH, text))
    if not proven and sites > 2 * len(cell):
        text = (
            f"The best product state repeats only after {sites} sites, so it may be a spiral, "
            f"which a period of more than {most * len(cell)} sites would fit better. Repeat the "
            "cell in the tensors to try longer periods."
        )
        notices.append(Notice(SEARCH, text))
    if options.gap and (gap := BITS * (log_best - log_bound)) > options.gap:
        notices.append(missed_gap(gap, options.gap, "Raise budget or gap.", unit=" bits a site"))

    steps = np.arange(max(len(climb.logs) for climb in climbs))
    logs = np.stack([climb.logs.take(steps, mode="clip") for climb in climbs], axis=1)
    dims = [d for block in blocks for d in block.dims] or [t.shape[1] for t in cell]
    dims *= sites // len(cell)
    return Finding(
        bits=BITS * sites * log_best,
        least_bits=BITS * sites * log_bound,
        proven=proven,
        factors=written_out(blocks * (sites // len(cell)), factors) if blocks else factors,
        has_angles=not blocks,
        converged=converged,
        stop_reason="converged" if converged else "max_iterations",
        notices=tuple(notices),
        history=np.exp(np.minimum(logs, 0)),
        best_start=winner,
        starts_at_best=len(at_best),
        qubits=len(dims),
        settings={
            **state_settings(state),
            "boundary": "infinite",
            "unit_cell": len(state.cell),
            "period": len(dims),
            "longest_period": len(dims) * len(cell) // sites * most,
            "seed": options.seed,
            "starts": options.starts,
            "max_iterations": options.max_iterations,
            "tolerance": options.tolerance,
            "dims": None if set(dims) == {2} else dims,
            "parties": options.parties,
            "representation": "mps",
            **options.optional_settings(),
        },
    )


def _search(cell: list[np.ndarray], most: int, options: Options) -> list[_Climb]:
    rng = np.random.default_rng(options.seed)
    climbs: list[_Climb] = []
    for cells in range(1, most + 1):
        period = Period(cell * cells)
        for start in period.starts(options.starts or _STARTS, rng):
            row, logs, arrived = period.climb(
                start, max_iterations=options.max_iterations, tolerance=options.tolerance
            )
            climbs.append(_Climb(period, row, np.array(logs) / len(period.tensors), arrived))
        product = max(climb.logs[-1] for climb in climbs) > -_ROUNDING
        if options.callback:
            options.callback(
                Progress(
                    iteration=cells,
                    max_iterations=most,
                    entanglement=float(not product),
                    active_starts=0,
                )
            )
        if product:
            break
    return climbs


def _check(state: InfiniteChain, options: Options) -> None:
    given = {
        "keep": options.keep,
        "separable": options.separable,
        "producible": options.producible,
        "max_bond": options.max_bond,
        "init": not isinstance(options.init, str) or options.init == "measured",
        "update or shift": options.rule,
        "representation='dense'": options.representation == "dense",
    }
    for name, value in given.items():
        if value:
            raise InputError(
                f"{state.label} is an infinite chain, and {name} applies only to a finite one. "
                "Leave it out, or give a finite chain, such as "
                "mps_state(cell * 20, boundary='periodic')."
            )


def _blocks(state: InfiniteChain, options: Options) -> list[Block]:
    """The parties, which repeat as the cell does."""
    if not options.parties:
        return []
    sites, size = [site for party in options.parties for site in party], len(state.cell)
    if sites != list(range(len(sites))) or len(sites) % size:
        raise InputError(
            f"parties {shown(options.parties)} do not tile {state.label}, whose cell has {size} "
            "sites. List the sites of a whole number of cells in order, as in [[0, 1], [2, 3]]."
        )
    return [Block([state.cell[site % size] for site in party]) for party in options.parties]
