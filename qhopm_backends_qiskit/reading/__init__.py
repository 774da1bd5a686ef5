"""Reading Qiskit objects, QPY and OpenQASM. Importing this package does not import Qiskit."""

import re
from pathlib import Path

from qhopm_backends_qiskit.wording import require
from qhopm_core import StatePreparer, UserText

__all__ = ["read_state"]

_QASM_SUFFIXES = (".qasm", ".qasm2", ".qasm3", ".openqasm", ".oq2", ".oq3")
_QASM_STATEMENT = re.compile(
    r"(?:^|;)[ \t]*(?:OPENQASM\s+\d|qreg\s+\w+\s*\[|qubit\s*\[\w+\]\s*\w+\s*;)", re.MULTILINE
)


def read_state(state: object) -> StatePreparer | None:
    """`state` if it is Qiskit's to read, otherwise None."""
    if isinstance(state, Path):
        return _read_file(state)
    if isinstance(state, str):
        text = UserText(state, label="OpenQASM text")
        return _read_qasm(text, None) if _QASM_STATEMENT.search(text.head()) else None
    if any(str(kind.__module__).split(".")[0] == "qiskit" for kind in type(state).__mro__):
        from qhopm_backends_qiskit.reading.objects import read_object

        return read_object(state)
    return None


def _read_file(path: Path) -> StatePreparer | None:
    file, suffix = UserText(path), path.suffix.lower()
    if file.read_bytes(first=6) == b"QISKIT" or suffix == ".qpy":
        require("qiskit", purpose="Reading a QPY file")
        from qhopm_backends_qiskit.reading.objects import read_qpy

        return read_qpy(file)
    if suffix in _QASM_SUFFIXES or _QASM_STATEMENT.search(file.head()):
        return _read_qasm(file, path.parent)
    return None


def _read_qasm(text: UserText, folder: Path | None) -> StatePreparer:
    source = text.read()
    require("qiskit", purpose="Reading OpenQASM")
    from qhopm_backends_qiskit.reading.source import Source

    program = Source(source, text.label, folder)
    if program.version == 2:
        from qhopm_backends_qiskit.reading.qasm2 import read_qasm2

        return read_qasm2(program)
    require("openqasm3", "antlr4", purpose="Reading OpenQASM 3")
    from qhopm_backends_qiskit.reading.qasm3 import read_qasm3

    return read_qasm3(program)
