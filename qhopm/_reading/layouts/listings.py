"""Sparse listings, which give each amplitude that is not zero beside its index."""

import math
import re
from dataclasses import replace
from itertools import dropwhile, product
from typing import NamedTuple

import numpy as np

from qhopm._reading.physics.arrays import array_state
from qhopm._reading.source import Source
from qhopm._reading.text.exact import exact_number
from qhopm_core import InputError, StatePreparer
from qhopm_core.support import limits
from qhopm_core.support.errors import shown

_N = r"(\d{1,18})"


class _Style(NamedTuple):
    """`entry` matches a row, a column or nothing, and a value. `first` is None if either may be."""

    entry: re.Pattern[str]
    first: int | None


_PAIRS = _Style(re.compile(rf"\( *{_N} *, *{_N}? *\)\s+(?:-> *)?(\S.*)"), None)
_JULIA = _Style(re.compile(rf"\[ *{_N} *(?:, *{_N} *)?\] *= *(\S.*)"), 1)
_RULES = _Style(re.compile(rf"\{{ *{_N} *(?:, *{_N} *)?\}} *-> *(\S.*)"), 1)
_TRIPLES = _Style(re.compile(rf"{_N} +{_N} +(\S.*)"), 1)
# Headings that give the shape, each with the index that its program counts from.
_SHAPES = (
    (re.compile(rf"\b{_N} ?[×x] ?{_N} (?:complex )?[Ss]parse"), 1),
    (re.compile(rf"rows = {_N}, cols = {_N}"), 1),
    (re.compile(rf"# rows: {_N}\n# columns: {_N}"), 1),
    (re.compile(rf"\b{_N}()-element Sparse"), 1),
    (re.compile(rf"shape \({_N}, ?{_N}?\)"), 0),
)
_COUNT = re.compile(rf"\b{_N} (?:stored|nonzero)|nnz(?: =|:) {_N}")
_OCTAVE = re.compile(r"^# type: sparse", re.MULTILINE)
_SAVE_DENSE = "Save the full array, with full(), toarray() or Normal."

Entries = dict[tuple[int, int | None], complex]


def listed_state(original: str, text: str, source: Source, factor: complex) -> StatePreparer | None:
    """The state in a sparse listing, or None if it is not one. `original` has its headings."""
    label = source.label
    lines = [(n, line.strip()) for n, line in enumerate(text.split("\n"), start=1) if line.strip()]
    if "}->" in (tight := "".join(text.split())):
        rules = re.findall(r"\{[\d, ]+\} *->[^{}]*", " ".join(text.split()))
        lines = [(1, rule.rstrip(", ")) for rule in rules]
        if "SparseArray" in tight or re.search(r"_\}->(?!0\.?[,}])", tight):
            raise InputError(f"{label}: only the output of ArrayRules is read. {_SAVE_DENSE}")
    lines = [(n, line) for n, line in lines if not line.startswith(("#", "%"))]
    shape, first = _stated_shape(original)
    count = next((int(n) for found in _COUNT.findall(original[:2000]) for n in found if n), None)
    styles = (_TRIPLES,) if _OCTAVE.search(original) else (_PAIRS, _JULIA, _RULES)
    if (style := _style_of(lines, styles)) is None:
        return None
    entries = _entries(_below_headings(lines, style), style, label)
    if count not in (None, len(entries)):
        raise InputError(f"{label} should list {count} entries, not {len(entries)}. {_SAVE_DENSE}")
    return _state(entries, shape, style.first if first is None else first, factor, source)


def _stated_shape(text: str) -> tuple[tuple[int, int] | None, int | None]:
    for pattern, first in _SHAPES:
        if match := pattern.search(text[:2000]):
            return (int(match[1]), int(match[2] or 1)), first
    return None, None


def _style_of(lines: list[tuple[int, str]], styles: tuple[_Style, ...]) -> _Style | None:
    """That of the first entry, if one is near the top."""
    for (_, line), style in product(lines[:10], styles):
        if (match := style.entry.fullmatch(line)) and _value(match[3], style) is not None:
            return style
    return None


def _below_headings(lines: list[tuple[int, str]], style: _Style) -> list[tuple[int, str]]:
    """A first entry that is damaged must be refused, and not passed over as a heading."""

    def is_heading(line: str) -> bool:
        has_words = re.search(r"[^\W\d_]{3}", line) or not re.search(r"\d", line)
        return bool(has_words) and not style.entry.fullmatch(line)

    return list(dropwhile(lambda numbered: is_heading(numbered[1]), lines))


def _value(text: str, style: _Style) -> complex | None:
    if style is _TRIPLES:
        text = "({},{})".format(*parts) if len(parts := text.split()) == 2 else text
    elif re.fullmatch(r"\([^()]*,[^()]*\)", text):  # a row of complex numbers, as C++ writes them
        return None
    return exact_number(text)


def _entries(lines: list[tuple[int, str]], style: _Style, label: str) -> Entries:
    entries: Entries = {}
    for number, line in lines:
        match = style.entry.fullmatch(line)
        if not match or (value := _value(match[3], style)) is None or not abs(value) < 1e300:
            raise InputError(
                f"{label}, line {number}: {shown(line)} is not an index and an amplitude, as the "
                f"other lines are. The listing may be cut short. {_SAVE_DENSE}"
            )
        if (place := (int(match[1]), int(match[2]) if match[2] else None)) in entries:
            raise InputError(f"{label}, line {number}: this index is listed twice. Keep one.")
        entries[place] = value
    return entries


def _state(
    entries: Entries,
    shape: tuple[int, int] | None,
    first: int | None,
    factor: complex,
    source: Source,
) -> StatePreparer:
    label, dims = source.label, source.dims
    if first is None:  # MATLAB counts from 1, and SciPy from 0
        first = int(all(row and column for row, column in entries))
    places = [(row - first, 0 if column is None else column - first) for row, column in entries]
    reach = [1 + max(axis) for axis in zip(*places, strict=True)]
    if shape is None:
        if min(reach) > 1:
            raise InputError(f"{label} lists a sparse matrix, but not its size. {_SAVE_DENSE}")
        length = math.prod(dims) if dims else max(4, 1 << (max(reach) - 1).bit_length())
        shape = (length, 1) if reach[1] == 1 else (1, length)
        if not dims and max(reach) < length:
            source = source.warned(
                f"{label} is a sparse listing that does not say its length, which was taken to be "
                f"{length:,}. For another length, or for qudits, give dims."
            )
    if min(map(min, places)) < 0 or reach[0] > shape[0] or reach[1] > shape[1]:
        raise InputError(
            f"{label} has an index outside its shape, {shape}, counting from {first}. "
            "Correct the index, or dims."
        )
    limits.check_memory(48 * math.prod(shape), label, instead="Give a circuit for the state.")
    array = np.zeros(shape, dtype=complex)
    array[tuple(zip(*places, strict=True))] = [value * factor for value in entries.values()]
    return array_state(array, replace(source, form="array").made_from("a sparse listing"))
