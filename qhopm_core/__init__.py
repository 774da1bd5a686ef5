"""The backend-neutral core of qhopm. Only the names in `__all__` are public."""

from qhopm_core.circuit import Circuit, Gate, Rotation
from qhopm_core.errors import BackendError, InputError, QhopmError
from qhopm_core.executor import Batch, Capabilities, Compiled, HadamardTestExecutor
from qhopm_core.lowering import lower
from qhopm_core.noise import NoiseModel
from qhopm_core.result import Progress, Result
from qhopm_core.states import CircuitState, StatePreparer, VectorState

__all__ = [
    "BackendError",
    "Batch",
    "Capabilities",
    "Circuit",
    "CircuitState",
    "Compiled",
    "Gate",
    "HadamardTestExecutor",
    "InputError",
    "NoiseModel",
    "Progress",
    "QhopmError",
    "Result",
    "Rotation",
    "StatePreparer",
    "VectorState",
    "lower",
]
