"""The search and proof on a pure state, with a verdict on how far to trust them."""

import math
from typing import Any

from qhopm_core.algebra.starts import given_starts, starts_as_text
from qhopm_core.classical.finding import BITS, SEARCH, Finding, missed_gap
from qhopm_core.classical.options import Options
from qhopm_core.classical.proofs.proof import Proof, check_provable
from qhopm_core.classical.representation import Represented, represent
from qhopm_core.classical.search import TRUSTED_AT_BEST, Search
from qhopm_core.results.result import Result
from qhopm_core.states.preparers import StatePreparer, state_settings
from qhopm_core.support.notices import Notice, of_input

# Added to the upper bound on ln λ, so that rounding cannot lift the lower bound above the truth.
_ROUNDING = 1e-12


def solve(state: StatePreparer, options: Options, *, held: Represented | None = None) -> Result:
    """The geometric entanglement of a pure state by HOPM, whatever structure it has."""
    return find(state, options, held=held).result()


def find(state: StatePreparer, options: Options, *, held: Represented | None = None) -> Finding:
    """Search `held`, which by default is the whole of `state`, and prove what `options` ask."""
    held = held or represent(state, options)
    network, sites = held.network, len(held.site_dims)
    if options.gap:
        check_provable(network)
    error = held.mps.truncation_error if held.mps else 0.0
    proof = Proof(network, options, sites=sites, truncation_error=error)
    search = Search(network, options, brief=proof.is_global)
    proof.close(search)
    best = search.best
    found = Finding(
        bits=BITS * float(search.logs.max()),
        least_bits=BITS * min(search.log_upper_bound + _ROUNDING, 0.0),
        proven=search.proven,
        factors=[best[columns] for columns in network.columns],
        qubits=sites,
        settings=_settings(state, held, options),
        notices=tuple(of_input(state.warnings)),
        history=search.history(),
        has_median=True,
        best_start=search.best_start,
        starts_at_best=int(search.at_best.sum()),
        converged=search.converged or search.proven,
        stop_reason="converged" if search.converged and options.tolerance else "max_iterations",
    ).allowing_for(held)
    # A gap as large as λ² itself, or as half the bits, says nothing of the search.
    gap, telling, unit = found.gap, found.overlap, ""
    if proof.by_blocks:
        gap, telling = (found.bits - found.proved_bits) / sites, found.bits / sites / 2
        unit = " bits a site"
    if not options.gap or not gap <= min(options.gap, telling) or math.isinf(found.bits):
        found = found.noting(*_doubts(search, options))
    if options.gap and gap > options.gap:
        obstacle = proof.obstacle or "The state is not known exactly enough to prove a smaller gap."
        found = found.noting(missed_gap(gap, options.gap, obstacle, unit=unit))
    return found


def _doubts(search: Search, options: Options) -> list[Notice]:
    if search.proven:
        return []
    if search.log_best == -math.inf:
        text = (
            "Every start stayed orthogonal to the state. Give init product states that have "
            "some overlap with it."
        )
        return [Notice(SEARCH, text, fatal=True)]
    if not search.converged:
        advice = "Raise max_iterations"
        if options.rule:
            advice += ", or leave out update and init to get the accelerated search"
        text = f"The best start had not converged after {options.max_iterations:,} iterations."
        return [Notice(SEARCH, f"{text} {advice}.", fatal=True)]
    count, starts = int(search.at_best.sum()), len(search.logs) + search.pruned
    if count >= (search.wanted if search.adaptive else 2):
        return []
    text = (
        f"Only {count} of {starts:,} starts reached the best value, so a better one may have been "
        "missed and E_G may be too high. Use more starts."
    )
    # A user who sets the starts has asked for the best of those; the default promises more.
    return [Notice(SEARCH, text, fatal=search.adaptive and count < TRUSTED_AT_BEST)]


def _settings(state: StatePreparer, held: Represented, options: Options) -> dict[str, Any]:
    init = options.init
    if not isinstance(init, str):
        init = starts_as_text(given_starts(init, held.network.dims))
    return {
        **state_settings(state),
        "seed": options.seed,
        "starts": options.starts,
        "init": init,
        "update": options.rule.name if options.rule else None,
        "shift": options.rule.shift if options.rule else None,
        "max_iterations": options.max_iterations,
        "tolerance": options.tolerance,
        "dims": None if set(held.site_dims) == {2} else list(held.site_dims),
        "parties": options.parties,
        "representation": "mps" if held.mps else "dense",
        "max_bond": held.max_bond,
        **options.optional_settings(),
    }
