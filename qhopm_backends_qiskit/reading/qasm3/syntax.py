"""The statements of an OpenQASM 3 program, from the language's reference parser.

That parser is slow, and a long file is nearly all lines like `rz(pi/2) q[3];`. Those are taken
out first, and it gets the rest.
"""

import math
import re
from typing import Any, NamedTuple

from openqasm3 import parser as reference

from qhopm_backends_qiskit.reading.qasm.source import Source
from qhopm_backends_qiskit.reading.qasm3.gates import BUILT_IN
from qhopm_backends_qiskit.wording import shown
from qhopm_core import InputError, check_limits

_NUMBER = r"(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:[eE][+-]?[0-9]+)?"
_ANGLE = re.compile(
    rf"\s*(-?)(?:({_NUMBER})|(?:({_NUMBER})\*)?pi(?:\*(-?{_NUMBER})|/([1-9]\d*))?)\s*"
)
_QUBIT = re.compile(r"\s*(?:([A-Za-z_]\w*)\[([0-9]{1,9})\]|(\$[0-9]{1,9}))\s*")
_CALL = re.compile(r"([ \t]*\n\s*)([A-Za-z_]\w*)(?:\(([^()\n]*)\)| )([^()\n]*);")
_PHYSICAL = re.compile(r"\$[0-9]+")
_DEFINED = re.compile(r"\bgate\s+(\w+)")


class PlainCall(NamedTuple):
    """A gate with plain angles on single qubits, each a name and perhaps an index."""

    name: str
    angles: tuple[float, ...]
    qubits: list[tuple[str, int | None]]


class _Listener(reference.ErrorListener):
    def syntaxError(self, recogniser: Any, symbol: Any, line: int, *details: Any) -> None:
        raise reference.QASM3ParsingError(f"L{line}")


def statements(source: Source) -> list[tuple[int, Any]]:
    """(line, `PlainCall` or syntax tree) for each top-level statement, in order."""
    check_limits(source.label, qubits=len(set(_PHYSICAL.findall(source.text))) or None)
    gates = {*BUILT_IN, *_DEFINED.findall(source.text)}
    found: list[tuple[int, Any]] = []
    rest: list[str] = []
    line, depth, after_statement = 1, 0, False
    for _, piece in source.pieces():
        line += (line_ends := piece.count("\n"))
        # After a brace, a call may be the body of a loop.
        if after_statement and depth == 0 and (call := _plain_call(piece, gates)):
            found.append((line, call))
            rest.append("\n" * line_ends)
        else:
            rest.append(piece)
            depth += piece.endswith("{") - piece.endswith("}")
            after_statement = piece.endswith(";")
    found += [(node.span.start_line, node) for node in _parse("".join(rest), source)]
    # A plain call starts its line, and the sort is stable.
    return sorted(found, key=lambda statement: statement[0])


def _plain_call(piece: str, gates: set[str]) -> PlainCall | None:
    if not (call := _CALL.fullmatch(piece)) or call[2] not in gates:
        return None
    angles = []
    for part in call[3].split(",") if call[3] is not None else ():
        if not (angle := _ANGLE.fullmatch(part)):
            return None
        sign, number, before, after, below = angle.groups()
        value = float(
            number or float(before or 1) * math.pi * float(after or 1) / float(below or 1)
        )
        angles.append(-value if sign else value)
    qubits: list[tuple[str, int | None]] = []
    for part in call[4].split(","):
        if not (qubit := _QUBIT.fullmatch(part)):
            return None
        qubits.append((qubit[3], None) if qubit[3] else (qubit[1], int(qubit[2])))
    return PlainCall(call[2], tuple(angles), qubits)


def _parse(text: str, source: Source) -> list[Any]:
    try:
        # openqasm3.parse() does the same, but prints the text around an error unescaped.
        lexer = reference.qasm3Lexer(reference.InputStream(text))
        parser = reference.qasm3Parser(reference.CommonTokenStream(lexer))
        for recogniser in (lexer, parser):
            recogniser.removeErrorListeners()
            recogniser.addErrorListener(_Listener())
        return reference.QASMNodeVisitor().visitProgram(parser.program()).statements
    except RecursionError:
        raise InputError(
            f"{source.label} is nested too deeply to read. Flatten its expressions and blocks."
        ) from None
    except Exception as error:
        lines = source.text.rstrip().split("\n")
        stated = re.match(r"L(\d+)", str(error))
        number = min(int(stated[1]), len(lines)) if stated else len(lines)
        raise InputError(
            f"{source.line(number)}: not valid OpenQASM 3, at or just before "
            f"{shown(lines[number - 1].strip())}. Correct that statement."
        ) from error
