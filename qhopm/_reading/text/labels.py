"""The names of basis states: 011, |011⟩, HVV or ↑↓↓."""

import math
import re
from collections.abc import Sequence

from qhopm._reading.source import Dims

_KET = re.compile(r"[|∣⟨<]?\s*([0-9][0-9 ]*|[HV][HV ]*|[↑↓]+)[>⟩〉❭|]?")
_DIGITS = str.maketrans("HV↑↓", "0101", " ")


def ket_digits(key: object) -> str | None:
    """The digits of a basis state. H and ↑ are 0."""
    match = _KET.fullmatch(key.strip()) if isinstance(key, str) else None
    return match[1].translate(_DIGITS) if match else None


def are_labels(cells: Sequence[str]) -> bool:
    """Whether they name basis states, and cannot be plain numbers."""
    if not all(map(ket_digits, cells)):
        return False
    is_written_out = any(not cell.isdigit() or (cell[0] == "0" and cell[1:]) for cell in cells)
    return is_written_out or (are_bit_strings(cells) and len(set(cells)) == len(cells))


def are_bit_strings(cells: Sequence[str]) -> bool:
    """Whether they are strings of two bits or more, all of one length."""
    digits = [ket_digits(cell) or "" for cell in cells]
    same_length = len(set(map(len, digits))) == 1 and len(digits[0]) > 1
    return same_length and set("".join(digits)) <= {"0", "1"}


def positions(cells: Sequence[str], dims: Dims) -> tuple[list[int], int] | None:
    """Where each label lies along an axis, and the length of that axis.

    Strings of digits may leave some out. An index must count them all: from 0, from 1, or in
    binary without its leading zeros.
    """
    digits = [(ket_digits(cell) or "")[:64] for cell in cells]
    distinct = set(digits)
    if "" in distinct:
        return None
    if are_bit_strings(list(distinct)) and (not dims or set(dims) == {2}):
        return [int(string, 2) for string in digits], 2 ** len(digits[0])
    for base, start in ((10, 0), (10, 1), (2, 0)):
        if base == 10 or set("".join(distinct)) <= {"0", "1"}:
            places = {number: int(number, base) - start for number in distinct}
            if sorted(places.values()) == list(range(len(places))):
                return [places[number] for number in digits], len(places)
    if dims and all(_is_within(string, dims) for string in distinct):
        sizes = [math.prod(dims[party + 1 :]) for party in range(len(dims))]
        return [sum(int(d) * n for d, n in zip(s, sizes, strict=True)) for s in digits], math.prod(
            dims
        )
    return None


def _is_within(digits: str, dims: tuple[int, ...]) -> bool:
    return len(digits) == len(dims) and all(int(d) < n for d, n in zip(digits, dims, strict=True))
