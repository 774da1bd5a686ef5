"""Objects of libraries that have no backend here. None is imported until its object arrives.

Plugins are asked first, so one that reads these objects its own way keeps doing so.
"""

from qhopm._reading.arrays import Dims
from qhopm._reading.foreign.cirq_objects import read_cirq
from qhopm._reading.foreign.stim_objects import read_stim
from qhopm._reading.foreign.tensors import read_qutip, read_tenpy
from qhopm_core import InputError, QhopmError, StatePreparer
from qhopm_core.support.text import one_line

__all__ = ["read_foreign"]


def read_foreign(state: object, dims: Dims) -> StatePreparer | None:
    """`state` if it is from Cirq, QuTiP, Stim or TeNPy, otherwise None."""
    packages = {str(kind.__module__).split(".")[0] for kind in type(state).__mro__}
    try:
        if "qutip" in packages:
            return read_qutip(state, dims)
        for package, read in (("cirq", read_cirq), ("stim", read_stim), ("tenpy", read_tenpy)):
            if package in packages:
                return read(state)
    except QhopmError:
        raise
    except Exception as error:
        raise InputError(
            f"Cannot work out the state of this {type(state).__name__} ({one_line(error)}). "
            "Pass its state vector."
        ) from error
    return None
