"""QPY files, and mending what `qpy.load` does not give back as it was saved."""

import io
import warnings
from typing import Any

from qiskit import qpy

from qhopm_backends_qiskit.reading.nodes import is_failure
from qhopm_backends_qiskit.wording import one_line
from qhopm_core import InputError, UserText


def load_qpy(file: UserText) -> Any:
    """The one circuit in a QPY file."""
    label, content = file.label, file.read_bytes()
    try:
        with warnings.catch_warnings(action="ignore"):  # about versions that it then reads well
            circuits = qpy.load(io.BytesIO(content))
    except BaseException as error:
        if not is_failure(error):
            raise
        raise InputError(
            f"{label} is not a QPY file that this Qiskit can read ({one_line(error)}). "
            "Save it again with qpy.dump, with a lower version= if a newer Qiskit wrote it."
        ) from error
    if len(circuits) != 1:
        raise InputError(
            f"{label} holds {len(circuits)} circuits, and a state is one. "
            "Save one to a file, or pass qpy.load(file)[i]."
        )
    return circuits[0]
