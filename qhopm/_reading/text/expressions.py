"""Exact numbers such as 1/sqrt(2), as SymPy, Mathematica, MATLAB and LaTeX write them.

Python's parser gives the tree, and only the arithmetic in these tables is ever done with it.
"""

import ast
import cmath
import operator
import re
import warnings
from collections.abc import Callable
from functools import lru_cache
from typing import Any

_LONGEST = 1000
_CONSTANTS = {
    **dict.fromkeys(("pi", "Pi"), cmath.pi),
    **dict.fromkeys(("I", "i", "j", "im"), 1j),
    **dict.fromkeys(("E", "e"), cmath.e),
}
_FUNCTIONS: dict[str, Callable[..., Any]] = {
    **{name: getattr(cmath, name) for name in ("sqrt", "exp", "sin", "cos", "tan", "log")},
    **{name: getattr(cmath, name) for name in ("sinh", "cosh", "tanh")},
    **{f"{arc}{f}": getattr(cmath, f"a{f}") for arc in ("a", "arc") for f in ("sin", "cos", "tan")},
    "rational": operator.truediv,
    "complex": lambda real, imaginary: real + 1j * imaginary,
    "cis": lambda angle: cmath.exp(1j * angle),
}
_OPERATORS: dict[type, Callable[..., Any]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.FloorDiv: operator.truediv,  # Julia's rationals
    ast.Pow: operator.pow,
    ast.USub: operator.neg,
    ast.UAdd: operator.pos,
}
_NUMBER = r"(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?"
_TOKEN = re.compile(rf" *({_NUMBER}(?:[ij]|im)?(?![^\W\d])|{_NUMBER}|[^\W\d_]+|\*\*|//|[-+*/(),])")
_BRACED = r"\{(?:[^{}]|\{(?:[^{}]|\{[^{}]*\})*\})*\}"
_SPELLINGS = (
    (r"\b(?:np|numpy|sp|sympy|c?math)\.|\\(?:left|right)|\$|`[\d.]*", ""),
    (r"\*\^", "e"),
    (r"\\(?:cdot|times)|[·×]", "*"),
    (r"π", " pi "),
    (r"√ *([\d.]+)", r" sqrt(\1)"),
    (r"√", " sqrt"),
    (rf"\\frac({_BRACED})({_BRACED})", r"(\1/\2)"),
    (r"\\", " "),
    (r"[\[{]", "("),
    (r"[\]}]", ")"),
    (r"\^", "**"),
    (r"–", "-"),
)


# Languages read 1/2i and 1/2√2 in one way, and people often mean the other. Nor is a date one.
_AMBIGUOUS = re.compile(rf"/ *(?>{_NUMBER})(?:[^\W\d_]|[√(\\])|^\d+/\d+/\d+$")


@lru_cache(maxsize=1024)
def evaluate(text: str) -> float | complex | None:
    """The finite number that `text` spells, or None."""
    if len(text) > _LONGEST or _AMBIGUOUS.search(text) or not (source := _as_python(text)):
        return None
    try:
        with warnings.catch_warnings(action="ignore"):
            value = _value(ast.parse(source, mode="eval").body)
    except (SyntaxError, ValueError, TypeError, LookupError, ArithmeticError, RecursionError):
        return None
    if not cmath.isfinite(value):
        return None
    return value if value.imag else value.real


def _as_python(text: str) -> str:
    """With every product written out. Empty if it is not arithmetic."""
    for pattern, plain in _SPELLINGS:
        text = re.sub(pattern, plain, text)
    pieces = _TOKEN.split(text.strip())
    if any(pieces[::2]):
        return ""
    source, before = "", "("
    for token in pieces[1::2]:
        is_number = token[0].isdigit() or token[0] == "."
        ends_value = before == ")" or before in _CONSTANTS or before[0] in "0123456789."
        if ends_value and (token == "(" or token[0].isalpha() or is_number):
            if is_number and before != ")" and before not in _CONSTANTS:
                return ""  # two numbers side by side are two cells, or a typing error
            source += "*"
        before = token
        source += re.sub(r"(?:i|im)$", "j", token) if is_number else f" {token} "
    return source.strip()


def _value(node: ast.AST) -> complex:
    value: Any
    if isinstance(node, ast.Constant) and type(node.value) in (int, float, complex):
        value = node.value
    elif isinstance(node, ast.Name):
        value = _CONSTANTS[node.id]
    elif isinstance(node, ast.UnaryOp):
        value = _OPERATORS[type(node.op)](_value(node.operand))
    elif isinstance(node, ast.BinOp):
        value = _OPERATORS[type(node.op)](_value(node.left), _value(node.right))
    elif isinstance(node, ast.Call) and isinstance(node.func, ast.Name):
        value = _FUNCTIONS[node.func.id.lower()](*map(_value, node.args))
    else:
        raise TypeError
    # Adding 0 drops the −0 that would put (−1)^(1/4) on the wrong side of the branch cut.
    return complex(value) + 0j
