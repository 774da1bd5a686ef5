"""The values of OpenQASM 3 expressions: numbers, and tuples of qubits."""

import math
import operator
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from openqasm3 import ast

from qhopm_backends_qiskit.reading.nodes import Refusal
from qhopm_backends_qiskit.wording import shown

Scope = Mapping[str, Any]
#: What a scope holds for an `input`, and for a variable that has no fixed value.
UNBOUND, VARIABLE = object(), object()

CONSTANTS = {
    **dict.fromkeys(("pi", "π"), math.pi),
    **dict.fromkeys(("tau", "τ"), math.tau),
    **dict.fromkeys(("euler", "ℇ"), math.e),
}
_FUNCTIONS: dict[str, Callable[..., Any]] = {
    **{name: getattr(math, name) for name in ("sin", "cos", "tan", "exp", "log", "sqrt", "floor")},
    **{f"arc{name}": getattr(math, f"a{name}") for name in ("sin", "cos", "tan")},
    "ceiling": math.ceil,
    "mod": operator.mod,
}
_OPERATORS = {"+": operator.add, "-": operator.sub, "*": operator.mul, "%": operator.mod}
_LARGEST_INTEGER = 2**63


def unsupported(node: Any) -> Refusal:
    """The refusal of a part of the language that exporters do not write."""
    return Refusal(
        f"qhopm does not read this OpenQASM 3 construct ({type(node).__name__}). "
        "Write it with gates, constants and for loops."
    )


def number(node: Any, scope: Scope, *, whole: bool = False) -> Any:
    """A constant expression. With `whole` it must be an integer, and division rounds down."""
    value = _evaluate(node, scope, whole)
    if whole and not isinstance(value, int):
        raise Refusal(f"{shown(value)} is not an integer. Sizes and indices must be.")
    return value


def _evaluate(node: Any, scope: Scope, whole: bool) -> Any:
    if isinstance(node, ast.IntegerLiteral | ast.FloatLiteral):
        return node.value
    if isinstance(node, ast.Identifier):
        if not isinstance(value := scope.get(node.name, UNBOUND), int | float):
            raise Refusal(f"unbound parameter {shown(node.name)}. Declare it const, or sweep it.")
        return value
    if isinstance(node, ast.UnaryExpression) and node.op.name == "-":
        return -_evaluate(node.expression, scope, whole)
    if isinstance(node, ast.FunctionCall) and node.name.name in _FUNCTIONS:
        return _FUNCTIONS[node.name.name](*(_evaluate(a, scope, whole) for a in node.arguments))
    if isinstance(node, ast.Cast):
        return typed(node.type, node.argument, scope)
    if isinstance(node, ast.BinaryExpression) and node.op.name in (*_OPERATORS, "/", "**"):
        left, right = _evaluate(node.lhs, scope, whole), _evaluate(node.rhs, scope, whole)
        value = _combine(node.op.name, left, right, whole)
        return float(value) if abs(value) > _LARGEST_INTEGER else value
    raise unsupported(node)


def _combine(sign: str, left: Any, right: Any, whole: bool) -> Any:
    integers = isinstance(left, int) and isinstance(right, int)
    if sign == "**":
        return left**right if integers and 0 <= right < 64 else math.pow(left, right)
    if sign != "/":
        return _OPERATORS[sign](left, right)
    if integers and left % right and not whole:
        raise Refusal(
            f"{left}/{right} divides integers, which OpenQASM 3 rounds to {int(left / right)}. "
            f"Write {left}.0/{right} for the fraction."
        )
    return int(left / right) if integers else left / right


def typed(kind: Any, node: Any, scope: Scope) -> Any:
    """An expression's value as a variable of type `kind` holds it."""
    if isinstance(kind, ast.IntType | ast.UintType):
        return int(_evaluate(node, scope, True))
    if isinstance(kind, ast.FloatType):
        return float(number(node, scope))
    if not isinstance(kind, ast.AngleType):
        return VARIABLE
    angle = number(node, scope) % math.tau
    if kind.size is None:
        return angle
    step = math.ldexp(math.tau, -min(60, number(kind.size, scope, whole=True)))
    return round(angle / step) * step % math.tau


def given(kind: Any, name: str, value: float, scope: Scope) -> Any:
    """A number as an `input` of type `kind` holds it."""
    if isinstance(kind, ast.IntType | ast.UintType) and value % 1:
        raise Refusal(f"the input {shown(name)} is an integer, and {value:g} is not. Round it.")
    return typed(kind, ast.FloatLiteral(value), scope)


def sequence(node: Any, scope: Scope, *, length: int | None = None) -> Sequence[Any]:
    """A set or an inclusive range. With `length`, these are indices into a register."""
    if isinstance(node, ast.DiscreteSet):
        return [number(value, scope, whole=length is not None) for value in node.values]
    if not isinstance(node, ast.RangeDefinition):
        raise unsupported(node)
    start, end, step = (
        None if part is None else number(part, scope, whole=True)
        for part in (node.start, node.end, node.step)
    )
    step = 1 if step is None else step
    if length is not None:
        first, last = (0, length - 1) if step > 0 else (length - 1, 0)
        start = first if start is None else position(start, length)
        end = last if end is None else position(end, length)
    if start is None or end is None:
        raise Refusal("this range is open. Give its start and its end.")
    return range(start, end + (1 if step > 0 else -1), step)


def position(index: int, length: int) -> int:
    """`index`, which may count from the end, as a position in a register."""
    if not -length <= index < length:
        raise Refusal(f"index {index} is out of range for {length} qubits. Correct it.")
    return index % length
