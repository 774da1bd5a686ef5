"""From whatever the user gave to a `StatePreparer`."""

import os
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from qhopm_backends import registry
from qhopm_core import InputError, StatePreparer, VectorState
from qhopm_core.errors import shown, unknown
from qhopm_core.named_states import FAMILY_FORMS, named_state

__all__ = ["read_state"]


def read_state(state: object, *, dims: Sequence[int] | str | None = None) -> StatePreparer:
    """The state that a name, path, array or SDK object stands for."""
    if isinstance(state, StatePreparer):
        return state
    if isinstance(state, str | os.PathLike) and os.path.isfile(state):
        state = Path(state)
        if state.suffix.lower() == ".npy":
            state = np.load(state, allow_pickle=False)
    if isinstance(state, str) and (named := named_state(state)):
        return named
    if not isinstance(state, list | tuple | np.ndarray):
        if read := registry.read_with_plugins(state):
            return read
        if isinstance(state, str):
            raise unknown("state", state, FAMILY_FORMS.values())
        if not hasattr(state, "__array__"):
            raise InputError(f"Cannot read {shown(state)} as a state.")
    array = np.asarray(state)
    if dims is not None:
        array = array.reshape(
            [int(d) for d in (dims.split(",") if isinstance(dims, str) else dims)]
        )
    return VectorState(array)
