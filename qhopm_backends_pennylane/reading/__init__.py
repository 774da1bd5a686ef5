"""Reading PennyLane circuits. Importing this package does not import PennyLane."""

import functools
import inspect
import sys
from collections.abc import Callable
from typing import Any

from qhopm_backends_pennylane.extra import require
from qhopm_core import StatePreparer

__all__ = ["read_family", "read_state"]


def read_state(state: object) -> StatePreparer | None:
    """`state` if it is PennyLane's to read, otherwise None."""
    if inspect.isfunction(state) or inspect.ismethod(state) or isinstance(state, functools.partial):
        require("pennylane", purpose="Reading a quantum function")
    elif not _comes_from(state, "pennylane"):
        return None
    from qhopm_backends_pennylane.reading.tapes import read_object

    return read_object(state)


def read_family(family: Any) -> tuple[None, Callable[..., object]] | None:
    """Any function, since only what it returns shows whether it is a quantum function."""
    if not callable(family):
        return None
    inner = family
    while isinstance(inner, functools.partial):
        inner = inner.func

    def bind(*values: Any, **named: Any) -> object:
        bound = functools.partial(family, *values, **named)
        if _comes_from(inner, "pennylane.workflow"):  # a QNode, which a call would run
            return bound
        made = bound()
        last = made[-1] if isinstance(made, list | tuple) and made else made
        queued = _comes_from(last, "pennylane") and not (
            callable(last) or any(hasattr(last, name) for name in ("operations", "__array__"))
        )
        return bound if queued or (made is None and "pennylane" in sys.modules) else made

    return None, bind


def _comes_from(thing: object, package: str) -> bool:
    return any(f"{kind.__module__}.".startswith(f"{package}.") for kind in type(thing).__mro__)
