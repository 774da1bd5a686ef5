"""What the statements of an OpenQASM 3 program do.

Qiskit's importer is not used. It binds a gate's arguments in alphabetical order rather than as
declared, and it reads neither constants nor qubits indexed by a loop.
"""

import re
from collections import ChainMap
from collections.abc import MutableMapping, Sequence
from contextlib import suppress
from itertools import chain
from typing import Any

from openqasm3 import ast

from qhopm_backends_qiskit.reading import layouts
from qhopm_backends_qiskit.reading import qasm3_values as values
from qhopm_backends_qiskit.reading.circuits import is_for_device, state_of, used
from qhopm_backends_qiskit.reading.nodes import (
    COUNTLESS,
    MEASURE,
    NOTHING,
    RESET,
    Node,
    Refusal,
    Step,
    check_size,
    conditional,
    placed,
)
from qhopm_backends_qiskit.reading.qasm3_gates import Gates, check_distinct
from qhopm_backends_qiskit.reading.qasm3_syntax import PlainCall, statements
from qhopm_backends_qiskit.reading.source import Source
from qhopm_backends_qiskit.reading.unrolling import Unrolled
from qhopm_backends_qiskit.wording import shown
from qhopm_core import Circuit, StatePreparer, check_limits

Scope = MutableMapping[str, Any]
_CONDITIONS = {"BranchingStatement": "if", "WhileLoop": "while", "SwitchStatement": "switch"}
_DROPPED = (ast.DelayInstruction, ast.CalibrationGrammarDeclaration)


class Parsed:
    """An OpenQASM 3 program, which is parsed once however often its `inputs` are bound."""

    def __init__(self, source: Source) -> None:
        self._source, self._statements = source, statements(source)
        self.inputs = [
            node.identifier.name
            for _, node in self._statements
            if isinstance(node, ast.IODeclaration) and node.io_identifier.name == "input"
        ]

    def state(self, numbers: Sequence[float] = ()) -> StatePreparer:
        """The state that it prepares, with `numbers` for its inputs."""
        inputs = dict(zip(self.inputs, numbers, strict=False))
        return _run(self._source, self._statements, _Program(inputs))


def _run(source: Source, found: list[tuple[int, Any]], program: "_Program") -> StatePreparer:
    with placed(lambda: source.line(program.line)):
        for line, statement in found:
            program.run(statement, program.globals, line=line)
    unrolled = Unrolled(program.steps, lambda step: source.line(program.lines[step]))
    if program.physical:
        kept = unrolled.touched | set(unrolled.measured)
        circuit, notes = layouts.used_qubits(unrolled.gates, kept, source.label)
    elif is_for_device(unrolled, program.width, program.called):
        circuit, notes = layouts.used_qubits(unrolled.gates, used(unrolled), source.label)
    else:
        circuit, notes = Circuit(program.width, unrolled.gates), []
    return state_of(circuit, unrolled, source.label, notes)


class _Program:
    """Runs statements into `steps`. In a scope, a register is a tuple of qubit numbers."""

    def __init__(self, inputs: dict[str, float]) -> None:
        self._inputs = inputs
        self.steps: list[Step] = []
        self.lines: list[int] = []
        self.called: set[str] = set()
        self.globals: dict[str, Any] = dict(values.CONSTANTS)
        self.line, self.width, self.physical = 1, 0, False
        self._gates = Gates(self.globals)
        self._size = 0

    def run(self, node: Any, scope: Scope, *, line: int | None = None) -> None:
        self.line = line or node.span.start_line
        if isinstance(node, PlainCall):
            self.called.add(node.name)
            qubits = [self._register(name, scope, index=index) for name, index in node.qubits]
            self._broadcast(self._gates.node(node.name, node.angles, len(qubits)), qubits)
        elif isinstance(node, ast.QuantumGate | ast.QuantumPhase):
            self.called.add(node.name.name if isinstance(node, ast.QuantumGate) else "gphase")
            qubits = [self._qubits(operand, scope) for operand in node.qubits]
            self._broadcast(self._gates.call(node, scope), qubits)
        elif isinstance(node, ast.QuantumGateDefinition):
            self._gates.define(node)
        elif isinstance(node, ast.QuantumMeasurementStatement):
            self._broadcast(MEASURE, [self._qubits(node.measure.qubit, scope)])
        elif isinstance(node, ast.QuantumReset):
            self._broadcast(RESET, [self._qubits(node.qubits, scope)])
        elif isinstance(node, ast.QuantumBarrier):
            self._barrier(node, scope)
        elif isinstance(node, ast.ForInLoop):
            self._loop(node, scope)
        elif isinstance(node, ast.Box | ast.CompoundStatement):
            inner = ChainMap({}, scope)
            for statement in node.body if isinstance(node, ast.Box) else node.statements:
                self.run(statement, inner)
        elif type(node).__name__ in _CONDITIONS:
            raise conditional(_CONDITIONS[type(node).__name__])
        elif isinstance(node, ast.Pragma):
            # Amazon Braket writes channels and matrices as pragmas.
            if re.search(r"\b(noise|unitary)\b", node.command):
                raise Refusal(
                    f"the pragma {shown(node.command)} is a noise channel or a matrix, which "
                    "qhopm does not read. Remove it, or write it as gates."
                )
        elif not isinstance(node, _DROPPED):
            self._declare(node, scope)

    def _declare(self, node: Any, scope: Scope) -> None:
        value: Any = values.VARIABLE
        if isinstance(node, ast.QubitDeclaration):
            size = 1 if node.size is None else values.number(node.size, scope, whole=True)
            check_limits("the register", qubits=size)
            check_limits("the circuit", qubits=self.width + size)
            name, value = node.qubit.name, tuple(range(self.width, self.width + size))
            value = _Single(value) if node.size is None else value
            self.width += size
        elif isinstance(node, ast.AliasStatement):
            name, value = node.target.name, self._qubits(node.value, scope)
        elif isinstance(node, ast.IODeclaration):
            name, value = node.identifier.name, values.UNBOUND
            if name in self._inputs:
                value = values.given(node.type, name, self._inputs[name], scope)
        elif isinstance(node, ast.ClassicalDeclaration | ast.ConstantDeclaration):
            name = node.identifier.name
            if isinstance(node.init_expression, ast.QuantumMeasurement):
                self._broadcast(MEASURE, [self._qubits(node.init_expression.qubit, scope)])
            elif node.init_expression is not None:
                value = values.typed(node.type, node.init_expression, scope)
        else:
            raise values.unsupported(node)
        if name in (scope.maps[0] if isinstance(scope, ChainMap) else scope):
            raise Refusal(f"{shown(name)} is already defined. Choose another name.")
        scope[name] = value
        self._check_addressing()

    def _barrier(self, node: Any, scope: Scope) -> None:
        """It only holds layers apart, so one that names no known qubits is passed over."""
        with suppress(Refusal):
            named = () if self.physical else [self._qubits(q, scope) for q in node.qubits]
            qubits = tuple(chain(*named)) or tuple(range(self.width))
            self._size += len(qubits) // 16
            check_size(self._size)
            self.steps.append((NOTHING, qubits))
            self.lines.append(self.line)

    def _loop(self, node: Any, scope: Scope) -> None:
        rounds, line, before = values.sequence(node.set_declaration, scope), self.line, self._size
        count = len(rounds[:COUNTLESS])
        check_size(count)
        is_float = isinstance(node.type, ast.FloatType | ast.AngleType)
        for done, value in enumerate(rounds, start=1):
            inner = ChainMap({node.identifier.name: float(value) if is_float else value}, scope)
            start = self._size
            for statement in node.block:
                self.run(statement, inner)
            self.line, self._size = line, max(self._size, start + 1)
            # Judged by the rounds so far, and halved because later rounds may be shorter.
            check_size(max(self._size, (self._size - before) * count // (2 * done)))

    def _broadcast(self, node: Node, operands: list[tuple[int, ...]]) -> None:
        widths = {len(operand) for operand in operands if not isinstance(operand, _Single)}
        if len(widths) > 1:
            raise Refusal(f"the registers have sizes {sorted(widths)}. They must be equal.")
        count = widths.pop() if widths else 1
        self._size += count * node.size
        check_size(self._size)
        for turn in range(count):
            qubits = tuple([o[0 if isinstance(o, _Single) else turn] for o in operands])
            check_distinct(qubits)
            self.steps.append((node, qubits))
            self.lines.append(self.line)

    def _register(self, name: str, scope: Scope, *, index: int | None = None) -> tuple[int, ...]:
        if name.startswith("$"):
            self.physical = True
            self._check_addressing()
            return _Single([int(name[1:])])
        if not isinstance(register := scope.get(name), tuple):
            raise Refusal(f"undefined register {shown(name)}. Declare it with qubit before this.")
        if index is None:
            return register
        return _Single([register[values.position(index, len(register))]])

    def _qubits(self, node: Any, scope: Scope) -> tuple[int, ...]:
        if isinstance(node, ast.Identifier):
            return self._register(node.name, scope)
        if isinstance(node, ast.Concatenation):
            joined = (*self._qubits(node.lhs, scope), *self._qubits(node.rhs, scope))
            check_distinct(joined)
            return joined
        if isinstance(node, ast.IndexedIdentifier):
            qubits, indices = self._qubits(node.name, scope), node.indices
        elif isinstance(node, ast.IndexExpression):
            qubits, indices = self._qubits(node.collection, scope), [node.index]
        else:
            raise values.unsupported(node)
        for index in indices:
            if isinstance(index, list) and len(index) == 1:
                (index,) = index
            if isinstance(index, ast.DiscreteSet | ast.RangeDefinition):
                chosen = values.sequence(index, scope, length=len(qubits))
                qubits = tuple(qubits[values.position(i, len(qubits))] for i in chosen)
            else:
                chosen_one = values.number(index, scope, whole=True)
                qubits = _Single([qubits[values.position(chosen_one, len(qubits))]])
        return qubits

    def _check_addressing(self) -> None:
        if self.physical and self.width:
            raise Refusal("declared qubits and a device's, such as $0, are mixed. Use one kind.")


class _Single(tuple[int, ...]):
    """One qubit, which unlike a register of one is repeated to match a wider operand."""
