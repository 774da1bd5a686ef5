"""Reading Qiskit objects, QPY and OpenQASM. Importing this package does not import Qiskit."""

import re
from pathlib import Path

from qhopm_core import StatePreparer
from qhopm_core.support import text
from qhopm_core.support.errors import require

__all__ = ["read_state"]

_QASM_SUFFIXES = (".qasm", ".qasm2", ".qasm3", ".openqasm", ".oq2", ".oq3")
_QASM_STATEMENT = re.compile(
    r"(?:^|;)[ \t]*(?:OPENQASM\s+\d|qreg\s+\w+\s*\[|qubit\s*\[\w+\]\s*\w+\s*;)", re.MULTILINE
)
_SNIFFED_BYTES = 2**16


def read_state(state: object) -> StatePreparer | None:
    """`state` if it is Qiskit's to read, otherwise None."""
    if isinstance(state, Path):
        return _read_file(state)
    if isinstance(state, str):
        source = text.tidy(state)
        return _read_qasm(source, "OpenQASM text", None) if _QASM_STATEMENT.search(source) else None
    if any(str(kind.__module__).split(".")[0] == "qiskit" for kind in type(state).__mro__):
        from qhopm_backends_qiskit.reading.objects import read_object

        return read_object(state)
    return None


def _read_file(path: Path) -> StatePreparer | None:
    start, suffix = text.read_start(path, _SNIFFED_BYTES), path.suffix.lower()
    if suffix == ".qpy" or start.startswith(b"QISKIT"):
        require("qiskit", extra="qiskit", purpose="Reading a QPY file")
        from qhopm_backends_qiskit.reading.objects import read_qpy

        return read_qpy(path)
    if suffix in _QASM_SUFFIXES or _QASM_STATEMENT.search(text.decode(start)):
        return _read_qasm(text.read_text(path), text.file_label(path), path.parent)
    return None


def _read_qasm(source: str, label: str, folder: Path | None) -> StatePreparer:
    require("qiskit", extra="qiskit", purpose="Reading OpenQASM")
    from qhopm_backends_qiskit.reading.source import Source

    program = Source(source, label, folder)
    if program.version == 2:
        from qhopm_backends_qiskit.reading.qasm2 import read_qasm2

        return read_qasm2(program)
    require("openqasm3", "antlr4", extra="qiskit", purpose="Reading OpenQASM 3")
    from qhopm_backends_qiskit.reading.qasm3 import read_qasm3

    return read_qasm3(program)
