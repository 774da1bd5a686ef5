"""Sharing a state's amplitudes out among its parties."""

import math
from typing import Any

import numpy as np

from qhopm._reading.source import Dims, Source
from qhopm_core import DensityState, InputError, StatePreparer, VectorState
from qhopm_core.states.infinite import InfiniteChain
from qhopm_core.states.mps import MatrixProductState
from qhopm_core.states.preparers import parties_text
from qhopm_core.support.errors import shown
from qhopm_core.support.limits import check_qubits


def described(state: Any, source: Source) -> StatePreparer:
    """`state`, with what was read in words."""
    kind = "density matrix" if isinstance(state, DensityState) else "state vector"
    origins = f", from {' in '.join(source.origins)}" * bool(source.origins)
    unused = f"; not used: {shown(', '.join(source.unused))[1:-1]}" * bool(source.unused)
    state.reading = f"{kind}, {parties_text(state.dims)}{origins}{unused}"
    return state


def regrouped(state: StatePreparer, dims: Dims) -> StatePreparer:
    """`state`, with its amplitudes shared out among `dims` if those are not its own."""
    # A state of the user's own class, or a plugin's, has passed no reader's check.
    if not isinstance(state, VectorState | DensityState | InfiniteChain | MatrixProductState):
        check_qubits(state.qubits, state.label)
    if dims is None:
        return state
    if isinstance(state, VectorState | DensityState | MatrixProductState):
        own = state.dims
    else:
        own = (2,) * state.qubits
    if own == dims:
        return state
    if isinstance(state, DensityState):
        matrix = state.root() @ state.root().conj().T
        return DensityState(matrix, dims=dims, label=state.label, warnings=state.warnings)
    if math.prod(own) != math.prod(dims):
        raise misfit(math.prod(own), dims, state.label)
    return vector_state(state.vector(), Source(state.label, dims, warnings=state.warnings))


def parties_reversed(state: Any) -> StatePreparer:
    """A vector or a density matrix with its last party first."""
    options = {"label": state.label, "warnings": state.warnings}
    if not isinstance(state, DensityState):
        return VectorState(state.vector().reshape(state.dims).T, **options)
    root = state.root().T.reshape(-1, *state.dims).T.reshape(len(state.root()), -1)
    return DensityState(root @ root.conj().T, dims=state.dims[::-1], **options)


def misfit(size: int, dims: tuple[int, ...], label: str) -> InputError:
    """The error for `dims` that do not multiply to `size`."""
    count = f"{size:,}" if size < 2**64 else f"2^{size.bit_length() - 1}"
    return InputError(
        f"{label} has {count} amplitudes, but dims {shown(dims)} need {math.prod(dims):,}. "
        "Correct dims."
    )


def vector_state(array: np.ndarray, source: Source) -> VectorState:
    """The amplitudes, on the parties of `source.dims`."""
    if len(dims := source.dims or ()) == 1 and dims != (2,):
        raise InputError(
            f"dims {dims} names one party, and entanglement is between several. "
            "List each party's dimension, like 3,3,3."
        )
    return VectorState(array.reshape(dims), label=source.label, warnings=source.warnings)
