"""Stabiliser states and symmetric states, which need no search over every qubit."""

import math
from dataclasses import replace

import numpy as np

from qhopm_core.classical.bounds.budget import Budget
from qhopm_core.classical.finding import GAP, SEARCH, Finding
from qhopm_core.classical.options import AUTO, Options
from qhopm_core.classical.partitions.solver import find_pure
from qhopm_core.classical.sphere import Sphere
from qhopm_core.classical.stabilisers.bounds import Bits, bits_of
from qhopm_core.states.graphs import GraphForm, graph_form
from qhopm_core.states.mps import MatrixProductState
from qhopm_core.states.mps_simulation import exact_mps
from qhopm_core.states.preparers import StatePreparer, VectorState, state_settings
from qhopm_core.states.symmetric import SymmetricState
from qhopm_core.support.notices import Notice, of_input

# HOPM is always quick up to the first of these widths or bonds, and within reach up to the second.
_QUBITS, _BONDS = (14, 20), (2, 32)
_MET = 2e-9


def is_symmetric(state: StatePreparer, options: Options) -> bool:
    """Whether `find_symmetric` applies."""
    return _leave_a_choice(options) and isinstance(state, SymmetricState) and state.qubits > 2


def may_be_stabilised(state: StatePreparer, options: Options) -> bool:
    """Whether `find_by_stabilisers` is worth trying."""
    return _leave_a_choice(options) and not isinstance(state, VectorState | MatrixProductState)


def _leave_a_choice(options: Options) -> bool:
    shaped = options.rule or options.max_bond or options.representation != AUTO
    return not (shaped or options.parties or options.partitioned) and isinstance(options.init, str)


def find_by_stabilisers(state: StatePreparer, options: Options) -> Finding:
    """By HOPM where that is quick or the state is no stabiliser state, and else by its graph."""
    quick = find_pure(state, options) if _is_within(state, 0) else None
    if (quick and quick.proven) or (form := graph_form(state)) is None:
        return quick or find_pure(state, options)
    return _stabiliser(state, form, quick, options)


def _is_within(state: StatePreparer, level: int) -> bool:
    return state.qubits <= _QUBITS[level] or bool(
        exact_mps(state.circuit(), max_bond=_BONDS[level])
    )


def _stabiliser(
    state: StatePreparer, form: GraphForm, searched: Finding | None, options: Options
) -> Finding:
    bits = bits_of(form, np.random.default_rng(options.seed))
    if not searched and bits.lower < bits.upper and _is_within(state, 1):
        searched = find_pure(state, options)
    if searched and searched.bits < bits.upper + _MET:
        return _tightened(searched, bits)
    lower = max(bits.lower, searched.proved_bits if searched else 0)
    found = _between(state, options, bits.product_state, bits.upper, lower)
    text = (
        f"The value, {bits.upper} bits, is that of the best product of Pauli eigenstates that was "
        f"found, and cuts prove a lower bound of {bits.lower}. The true value may lie anywhere "
        "between the two."
    )
    return found if found.proven else found.noting(Notice(GAP, text))


def _tightened(found: Finding, bits: Bits) -> Finding:
    if bits.lower <= found.least_bits:
        return found
    tighter = replace(found, least_bits=bits.lower, proven=found.bits - bits.lower < _MET)
    return tighter.without(SEARCH, GAP) if tighter.proven else tighter


def find_symmetric(state: SymmetricState, options: Options) -> Finding:
    """On one Bloch sphere."""
    sphere = Sphere(state.coefficients, options.gap, Budget(options.budget))
    upper, lower = (-2 * math.log2(size) for size in (sphere.overlap, sphere.ceiling))
    found = _between(state, options, np.tile(sphere.ket, (state.qubits, 1)), upper, lower)
    if found.proven or (gap := found.gap) <= (options.gap or 1e-6):
        return found
    text = f"The gap proved is {gap:.2g}. The budget of {options.budget:g} ran out, so raise it."
    return found.noting(Notice(GAP, text))


def _between(
    state: StatePreparer, options: Options, product: np.ndarray, upper: float, lower: float
) -> Finding:
    """From both bounds in bits."""
    asked = {"gap": options.gap, "budget": options.budget} if options.gap else {}
    return Finding(
        bits=upper,
        least_bits=lower,
        proven=upper - lower <= 1.5 * _MET,
        factors=product,
        qubits=state.qubits,
        settings={**state_settings(state), "seed": options.seed, "representation": AUTO, **asked},
        notices=tuple(of_input(state.warnings)),
    )
