"""`qhopm.mps_state`."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from qhopm_core.states.infinite import InfiniteChain
from qhopm_core.states.mps import MatrixProductState
from qhopm_core.states.mps_ring import ring_to_mps
from qhopm_core.states.preparers import StatePreparer
from qhopm_core.support.errors import InputError, shown
from qhopm_core.support.values import choice, untracked

_BOUNDARIES = ("open", "periodic", "infinite")


def mps_state(tensors: Iterable[Any], boundary: str = "open") -> StatePreparer:
    """Make a state from the tensors of a matrix product state, in any gauge and of any norm.

    Args:
        tensors: One array for each site, with site 0 first. Each has the shape (left bond, physical
            dimension, right bond).
        boundary: "open", the default, has bonds of dimension 1 at the two ends. "periodic" takes
            the trace over the bond that joins the last site to the first. "infinite" repeats the
            tensors, as a unit cell, without end.

    Returns:
        A state for any call that takes one. Only `classical` takes an infinite chain, and its
        answer is then `log_entanglement_per_site`, in bits a site.

    Raises:
        InputError: If the bonds do not match, a number is not finite or the state is zero, or if an
            infinite chain's cell has no canonical form.

    Example:
        The AKLT chain, whose tensors are the Pauli matrices, has log₂(3/2) bits a site.

        >>> paulis = np.array([[[0, 1], [1, 0]], [[0, -1j], [1j, 0]], [[1, 0], [0, -1]]])
        >>> aklt = qhopm.mps_state([paulis.swapaxes(0, 1)], boundary="infinite")
        >>> round(qhopm.classical(aklt, seed=1).log_entanglement_per_site, 6)
        0.584963
    """
    boundary = choice("boundary", boundary, _BOUNDARIES)
    try:
        arrays = [np.array(untracked(tensor), dtype=complex) for tensor in tensors]
    except (TypeError, ValueError):
        arrays = []
    if not arrays:
        raise InputError(
            f"Cannot read {shown(tensors)} as the tensors of an MPS. Give a list with one array "
            "of numbers, of shape (left, physical, right), for each site."
        )
    if boundary == "infinite":
        return InfiniteChain(arrays)
    if boundary == "periodic":
        state = ring_to_mps(arrays, label="periodic MPS")
    else:
        state = MatrixProductState.from_tensors(arrays)
    state.warnings = ()  # tensors that are written by hand are seldom normalised
    return state
