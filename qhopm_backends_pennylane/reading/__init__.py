"""Reading PennyLane circuits. Importing this package does not import PennyLane."""

import functools
import inspect

from qhopm_backends_pennylane.extra import require
from qhopm_core import StatePreparer

__all__ = ["read_state"]


def read_state(state: object) -> StatePreparer | None:
    """`state` if it is PennyLane's to read, otherwise None."""
    if inspect.isfunction(state) or inspect.ismethod(state) or isinstance(state, functools.partial):
        require("pennylane", purpose="Reading a quantum function")
    elif all(str(kind.__module__).split(".")[0] != "pennylane" for kind in type(state).__mro__):
        return None
    from qhopm_backends_pennylane.reading.tapes import read_object

    return read_object(state)
