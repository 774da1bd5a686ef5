"""The packages of the `pennylane` extra, which may not be installed."""

from importlib.util import find_spec

from qhopm_core import InputError

INSTALL = 'pip install "qhopm[pennylane]"'


def require(module: str, *, purpose: str) -> None:
    """Refuse `purpose` with the install command if `module` is missing."""
    if find_spec(module) is None:
        raise InputError(f"{purpose} needs {module}, which is not installed. Run: {INSTALL}")
