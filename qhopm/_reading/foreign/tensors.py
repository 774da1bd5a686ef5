"""QuTiP's kets and density matrices, and TeNPy's matrix product states."""

import math
from dataclasses import replace
from itertools import product
from typing import Any

import numpy as np

from qhopm._reading.physics.arrays import array_state
from qhopm._reading.physics.impostors import one_spin_note
from qhopm._reading.physics.readings import fits_qubits
from qhopm._reading.source import Source
from qhopm_core import DensityState, InputError, StatePreparer
from qhopm_core.states.infinite import InfiniteChain
from qhopm_core.states.mps import MatrixProductState
from qhopm_core.support import limits
from qhopm_core.support.errors import shown


def read_qutip(state: Any, source: Source) -> StatePreparer | None:
    """A `Qobj`, with its own parties. One with a single party is read as a plain array."""
    if not hasattr(state, "isket"):
        return None
    label = f"QuTiP {state.type}"
    if not (state.isket or state.isbra or (state.isoper and state.dims[0] == state.dims[1])):
        raise InputError(
            f"A {label} with dims {shown(state.dims)} is not a state. Pass a ket or a density "
            "matrix; vector_to_operator gives one from an operator-ket."
        )
    own = tuple(int(size) for size in state.dims[state.isbra] if size > 1)
    if math.prod(own) != max(state.shape):
        raise InputError(
            f"This {label} has dims {shown(own)} but only {max(state.shape)} basis states, as in "
            "an excitation-restricted space. Build it in the full space, with qutip.tensor."
        )
    limits.check_memory(64 * math.prod(state.shape), label, instead="Give a circuit for the state.")
    source = Source(label, own if len(own) > 1 else source.dims)
    if source.dims is None and own and own[0] > 2:
        if not fits_qubits(own[0]):
            raise InputError(one_spin_note(label, own[0]))
        source = source.warned(one_spin_note(label, own[0]))
    if state.isoper:
        return DensityState(state.full(), dims=source.dims, label=label, warnings=source.warnings)
    ket = (state.dag() if state.isbra else state).full().ravel()
    return array_state(ket, replace(source, read_as=frozenset({"vector", "plain"})))


def read_tenpy(state: Any) -> StatePreparer | None:
    """A finite or infinite `MPS`. Site i is party i, in its basis before charges sorted it."""
    if not hasattr(state, "get_B"):
        return None
    legs = set(state.get_B(0, None).get_leg_labels())
    if state.bc not in ("finite", "infinite") or legs != {"vL", "p", "vR"}:
        raise InputError(
            f"This TeNPy {type(state).__name__}, with bc={state.bc!r}, is not a pure state of a "
            "whole chain. Give an MPS with bc='finite' or bc='infinite'."
        )
    form = None if None in state.form else "B"  # with no form, the tensors alone are the state
    tensors = [
        state.get_B(i, form).transpose(["vL", "p", "vR"]).to_ndarray()[:, _unsorted(site)]
        for i, site in enumerate(state.sites)
    ]
    if state.bc == "infinite":
        return InfiniteChain(tensors, label="TeNPy MPS")
    return MatrixProductState.from_tensors(tensors, label="TeNPy MPS")


def _unsorted(site: Any) -> np.ndarray:
    """Where each of the site's original basis states is, the first of a group most significant."""
    if not hasattr(site, "sites"):
        return np.argsort(site.perm)
    # A group's leg is a pipe, which sorts the products of its members' states by their charge.
    members = product(*map(_unsorted, site.sites))
    return np.array([site.leg.map_incoming_flat(indices) for indices in members])
