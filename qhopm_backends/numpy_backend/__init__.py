"""The `numpy` backend: a dense simulator that needs no SDK."""

from qhopm_backends.hookspecs import hookimpl
from qhopm_core import HadamardTestExecutor

__all__: list[str] = []


@hookimpl
def qhopm_backend() -> type[HadamardTestExecutor]:
    from qhopm_backends.numpy_backend.executor import NumpyExecutor

    return NumpyExecutor
