"""What the columns of a text or CSV file mean."""

import math
import re

import numpy as np

from qhopm._reading.arrays import Dims, array_state, joined, parties_reversed, regrouped
from qhopm._reading.cells import Row, cut
from qhopm._reading.exact import with_decimals
from qhopm._reading.listings import check_not_indexed, listed_state
from qhopm._reading.nested import ket_digits, labelled_state
from qhopm._reading.numerals import parse_number
from qhopm._reading.pastes import unwrapped
from qhopm_core import InputError, StatePreparer
from qhopm_core.support.errors import shown

# The first role that matches a heading is taken, so "real amplitude" is real.
_ROLES = {
    "imag": r"\b(?:im|imag\w*)\b",
    "real": r"\b(?:re|real\w*|r[ée]el\w*)\b",
    "phase": r"\b(?:phase|angle|arg|theta|phi)\b",
    "size": r"\b(?:prob\w*|counts?|abs|mag\w*|modulus)\b",
    "amplitude": r"\b(?:amp\w*|coef\w*|values?|psi|ψ)\b",
    "label": r"\b(?:index|idx|basis|bit\w*|label|ket|state|i|k|n|no|row)\b|^\W*$",
}


def text_state(text: str, label: str, dims: Dims) -> StatePreparer:
    """The state in a table, a console's output or a sparse listing."""
    paste = unwrapped(text, label)
    if (listed := listed_state(text, paste.text, label, dims, paste.factor)) is not None:
        return listed
    if not paste.is_reversed:
        return _table_state(with_decimals(paste.text), label, dims or paste.dims, paste.factor)
    state = _table_state(paste.text, label, paste.dims and paste.dims[::-1], paste.factor)
    return regrouped(parties_reversed(state), dims)


def _table_state(text: str, label: str, dims: Dims, factor: complex) -> StatePreparer:
    """The state in a row, a column, columns of parts, or a matrix of amplitudes."""
    header, rows = cut(text, label)
    if not header and _is_numbered_header(rows):
        header, rows = rows[0].cells, rows[1:]
    header = _checked_header(header, rows, label)
    width = len(rows[0].cells)
    roles: list[str | None] = [*map(_role, header)] if len(header) == width else [None] * width
    if len(rows) == 1 < width == len(header) and all(map(ket_digits, header)):
        line, cells = rows[0]
        rows = [Row(line, list(pair)) for pair in zip(header, cells, strict=True)]
        roles = ["label", "amplitude"]
    notes = []
    if len(roles) > 1 and roles[0] in (None, "label"):
        rows = _with_whole_index(rows)
    if len(roles) > 1 and roles[0] is None and _is_labels([row.cells[0] for row in rows], dims):
        roles[0] = "label"
        notes.append(f"{label}: the first column was read as basis states. Head it 'index'.")
    if "label" not in roles or len(roles) == 1:
        array = _amplitudes(rows, header, roles, None, label)
        if dims is None or array.size != math.prod(dims):
            check_not_indexed(array, label)
        with np.errstate(all="ignore"):
            array = array * factor
        return array_state(array, label, dims, from_text=True)
    key = roles.index("label")
    for line, cells in rows:
        if not ket_digits(cells[key]):
            raise InputError(
                f"{label}, line {line}: {shown(cells[key])} is not an index or a bit string. "
                "Correct it, or remove that row or column."
            )
    array = _amplitudes(rows, header, roles, key, label)
    return _keyed_state([row.cells[key] for row in rows], array, label, dims, notes)


def _checked_header(header: list[str], rows: list[Row], label: str) -> list[str]:
    """The header, once every row is known to be as wide as the others and as it."""
    width = len(rows[0].cells)
    for row in rows:
        if len(row.cells) != width:
            raise InputError(
                f"{label}, line {row.line}: {len(row.cells)} values, but line {rows[0].line} has "
                f"{width}. Give every row the same columns, with 0 in empty cells."
            )
    if not {"real", "imag"} <= set(map(_role, header)):
        return header
    if len(header) == width + 1:
        raise InputError(
            f"{label}, line {rows[0].line}: {width} values under the {len(header)} headings "
            f"{shown(header)}. Write 0 in empty cells."
        )
    return ["", *header] if len(header) == width - 1 else header  # R does not head its row names


def _role(heading: str) -> str | None:
    words = re.sub(r"(?<=[a-z])(?=[A-Z])|_", " ", heading).lower()
    return next((role for role, pattern in _ROLES.items() if re.search(pattern, words)), None)


def _is_numbered_header(rows: list[Row]) -> bool:
    """Whether the first row is pandas' default header, or names the basis states of the second."""
    first = rows[0].cells
    if len(rows) == 2 and len(first) > 2 and _are_bit_strings(first):
        return True
    if first[:1] == [""]:
        return len(rows) > 1 and first[1:] == [str(n) for n in range(len(first) - 1)]
    # "0" or "0,1" could be amplitudes, so it is a header only above 2^n rows of them.
    count = len(rows) - 1
    return first in (["0"], ["0", "1"]) and count > 2 and count & (count - 1) == 0


def _with_whole_index(rows: list[Row]) -> list[Row]:
    """numpy.savetxt and MATLAB write a column that counts the rows as 0.000e+00, 1.000e+00…"""
    first = parse_number(rows[0].cells[0])
    if "." not in rows[0].cells[0] or first not in (0, 1):
        return rows
    numbered = list(enumerate(rows, start=int(first == 1)))
    if any(parse_number(row.cells[0]) != index for index, row in numbered):
        return rows
    return [Row(row.line, [str(index), *row.cells[1:]]) for index, row in numbered]


def _are_bit_strings(cells: list[str]) -> bool:
    digits = [ket_digits(cell) or "" for cell in cells]
    same_length = len(set(map(len, digits))) == 1 and len(digits[0]) > 1
    return same_length and len(set(digits)) == len(digits) and set("".join(digits)) <= {"0", "1"}


def _is_labels(cells: list[str], dims: Dims) -> bool:
    """Whether a column with no heading names basis states, or counts the rows."""
    if not all(map(ket_digits, cells)):
        return False
    if any(re.match(r"\||0\d", cell) for cell in cells) or _are_bit_strings(cells):
        return True
    return dims is None and len(cells) > 3 and _row_order(cells) == list(range(len(cells)))


def _row_order(cells: list[str]) -> list[int] | None:
    """The positions that a full index gives: from 0, from 1, or binary without leading zeros."""
    digits = [(ket_digits(cell) or "")[:64] for cell in cells]
    for base, start in ((10, 0), (10, 1), (2, 0)):
        if base == 10 or set("".join(digits)) <= {"0", "1"}:
            positions = [int(number, base) - start for number in digits]
            if sorted(positions) == list(range(len(cells))):
                return positions
    return None


def _amplitudes(
    rows: list[Row], header: list[str], roles: list[str | None], key: int | None, label: str
) -> np.ndarray:
    """One complex column if the headings say which, otherwise every column but the key."""
    if roles.count("real") == roles.count("imag") == 1:
        parts = _numbers(rows, [roles.index("real"), roles.index("imag")], label)
        if parts.dtype.kind == "c":
            raise InputError(f"{label} has complex numbers as real or imaginary parts. Correct it.")
        return joined(parts[:, 0], parts[:, 1])
    others = [column for column in range(len(roles)) if column != key]
    named = [column for column in others if roles[column] in ("amplitude", "real")]
    rest = {roles[column] for column in others if column not in named}
    if len(named) == 1 and rest <= {"size"}:
        return _numbers(rows, named, label)[:, 0]
    if (
        (rest & {"size", "phase", "imag"} and len(roles) > 1)
        or roles == ["size"]
        or (named[:1] and rest)
    ):
        raise InputError(
            f"{label}: cannot tell the amplitudes from the columns {shown(header)}. Give one "
            "column of complex amplitudes, or two headed real and imag."
        )
    return _numbers(rows, others, label)


def _numbers(rows: list[Row], columns: list[int], label: str) -> np.ndarray:
    numbers = []
    for line, cells in rows:
        for column in columns:
            number = parse_number(cells[column])
            if number is None or not np.isfinite(number):
                raise InputError(
                    f"{label}, line {line}, value {column + 1}: {shown(cells[column])} is not a "
                    "finite number. Write amplitudes like 0.5, 1+2j or 1/(2*sqrt(2)), and no NaN."
                )
            numbers.append(number)
    return np.array(numbers).reshape(len(rows), len(columns))


def _keyed_state(
    keys: list[str], array: np.ndarray, label: str, dims: Dims, notes: list[str]
) -> StatePreparer:
    if not _are_bit_strings(keys) and (order := _row_order(keys)) is not None:
        ordered = np.empty_like(array)
        ordered[order] = array
        return array_state(ordered, label, dims, from_text=True, notes=notes)
    if array.ndim == 2:
        if array.shape[1] > (1 if array.dtype.kind == "c" else 2):
            raise InputError(
                f"{label} has {array.shape[1]} values for each basis state. Give one amplitude, "
                "or columns headed real and imag."
            )
        array = array[:, 0] if array.shape[1] == 1 else joined(array[:, 0], array[:, 1])
    return labelled_state(list(zip(keys, array.tolist(), strict=True)), label, dims)
