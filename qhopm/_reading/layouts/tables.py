"""What the columns of a text or CSV file mean."""

import re
from dataclasses import replace

import numpy as np

from qhopm._reading.layouts.grids import Grid, grid_of, long_grid
from qhopm._reading.layouts.listings import listed_state
from qhopm._reading.layouts.named import from_parts
from qhopm._reading.layouts.nested import labelled_state
from qhopm._reading.physics.arrays import array_state
from qhopm._reading.physics.impostors import check_not_pauli_text, one_spin_note
from qhopm._reading.physics.parties import described, parties_reversed, regrouped
from qhopm._reading.physics.readings import are_indices, joined, scattered
from qhopm._reading.source import Source
from qhopm._reading.text.cells import cut
from qhopm._reading.text.exact import with_decimals
from qhopm._reading.text.labels import are_labels, ket_digits, positions
from qhopm._reading.text.numerals import parse_number
from qhopm._reading.text.parts import parts_named, titled_parts, words_of
from qhopm._reading.text.pastes import Paste, unwrapped
from qhopm_core import InputError, StatePreparer
from qhopm_core.support import limits
from qhopm_core.support.errors import shown

# The first role that matches a heading is taken, so "real amplitude" is real.
_ROLES = {
    "imag": r"\b(?:im|imag\w*)\b",
    "real": r"\b(?:re|real\w*|r[ée]el\w*)\b",
    "phase": r"\b(?:phase|angle|arg|theta|phi)\b",
    "size": r"\b(?:prob\w*|counts?|abs|mag\w*|modulus)\b",
    "amplitude": r"\b(?:amp\w*|coef\w*|values?|psi|ψ|rho|ρ)\b",
    "label": r"\b(?:index|idx|basis|bit\w*|label|ket|state|i|k|n|no|row)\b|^$",
}
_MOST_KEYS = 28


def text_state(text: str, source: Source) -> StatePreparer:
    """The state in a table, a console's output or a sparse listing."""
    source, label = replace(source, form="text"), source.label
    check_not_pauli_text(text, label)
    if parts := titled_parts(text):
        real, imaginary = (_dense(*_read(part, label), source) for part in parts)
        source = replace(source, form="array").made_from("real and imaginary blocks")
        return array_state(from_parts(real, imaginary, label), source)
    if grid := long_grid(text, label, may_refuse=not (source.dims or source.read_as)):
        return _grid_state(grid, 1, source)
    paste = unwrapped(text, label)
    if (listed := listed_state(text, paste.text, source, paste.factor)) is not None:
        return listed
    if paste.levels > 2 and not source.dims:
        source = source.warned(one_spin_note(label, paste.levels))
    if not paste.is_reversed:
        return _grid_state(
            _grid(paste, label), paste.factor, replace(source, dims=source.dims or paste.dims)
        )
    printed = replace(source, dims=paste.dims and paste.dims[::-1])
    state = parties_reversed(_grid_state(_grid(paste, label), paste.factor, printed))
    return described(regrouped(state, source.dims), source.made_from("Qiskit's printout"))


def _grid(paste: Paste, label: str) -> Grid:
    return grid_of(cut(with_decimals(paste.text), label), label)


def _read(text: str, label: str) -> tuple[Grid, complex]:
    """The table, and the factor that a console took out of it."""
    if grid := long_grid(text, label):
        return grid, 1
    return _grid(paste := unwrapped(text, label), label), paste.factor


def _dense(grid: Grid, factor: complex, source: Source) -> np.ndarray:
    """One part's numbers, without any indices."""
    keys, values, _ = _columns(grid, source, is_a_part=True)
    if (array := _placed(grid, keys, values, source)) is None:
        raise InputError(f"{source.label}: one part leaves out some of its rows. List them all.")
    return (array * factor).squeeze()


def _grid_state(grid: Grid, factor: complex, source: Source) -> StatePreparer:
    keys, values, source = _columns(grid, source)
    is_real = values.dtype.kind != "c"
    source = replace(
        source, parts_named=is_real * parts_named(grid.remarks), has_halves=grid.has_halves
    )
    if grid.is_wrapped:
        source = source.made_from("wrapped lines")
    with np.errstate(all="ignore"):
        values = values * factor
    if len(keys) == 1 and values.shape[1] <= 1 + is_real:
        if values.shape[1] == 2:
            values, source = (
                joined(*values.T)[:, None],
                source.made_from("real and imaginary columns"),
            )
        found = positions(keys[0], None)
        if found is None or found[1] != len(values) or len(set(found[0])) != len(values):
            return labelled_state(list(zip(keys[0], values[:, 0].tolist(), strict=True)), source)
    if (array := _placed(grid, keys, values, source)) is None:
        raise InputError(
            f"{source.label}: its indices or labels repeat, or leave the array's size in doubt. "
            "List each element once, zeros too, or give dims."
        )
    if keys or _column_labels(grid, values):
        origin = "a list of elements" if keys[1:] else "a labelled table"
        source = replace(source, form="json").made_from(origin)
    return array_state(array, source)


def _columns(
    grid: Grid, source: Source, *, is_a_part: bool = False
) -> tuple[list[list[str]], np.ndarray, Source]:
    """The columns that place each row, and those that hold its values."""
    header = _full_header(grid)
    roles = [_role(heading) for heading in header] or [None] * grid.width
    has_values = bool({"real", "amplitude"} & set(roles))
    keys = {}
    for column in range(min(grid.width, _MOST_KEYS) * (grid.width > 1)):
        role, top = roles[column], [row.cells[column] for row in grid.rows[:1000]]
        if role == "label" or (role is None and (are_labels(top) or has_values or is_a_part)):
            cells = _whole(grid.text(column))
            if role == "label" or are_labels(top):
                keys[column] = _checked_keys(cells, grid)
            elif all(map(str.isdigit, cells)) and len(set(cells)) > 1 + 2 * is_a_part:
                keys[column] = cells
    others = [column for column in range(grid.width) if column not in keys]
    used = _needed(keys, header)
    real, imaginary = ([c for c in others if roles[c] == part] for part in ("real", "imag"))
    named = [column for column in others if roles[column] in ("amplitude", "real")]
    rest = {roles[column] for column in others if column not in named}
    if real and len(real) == len(imaginary):
        values = from_parts(grid.numbers(real), grid.numbers(imaginary), source.label)
        others, source = real + imaginary, source.made_from("real and imaginary columns")
    elif len(named) == 1 and rest <= {"size"}:
        values = grid.numbers(others := named)
    elif (
        not others
        or roles == ["size"]
        or (named and rest)
        or (rest & {"size", "phase", "imag"} and roles[1:] and not is_a_part)
    ):
        raise InputError(
            f"{source.label}: cannot tell the amplitudes from the columns {shown(header)}. Give "
            "one column of complex amplitudes, or two headed real and imag."
        )
    else:
        values = grid.numbers(others)
    unused = [name for c, name in enumerate(header) if name and c not in others and c not in used]
    return [keys[column] for column in used], values, replace(source, unused=tuple(unused))


def _full_header(grid: Grid) -> list[str]:
    """A heading for each column, or none."""
    header = grid.header
    if {"real", "imag"} <= set(map(_role, header)):
        if len(header) == grid.width + 1 and all(map(_role, header)):
            raise InputError(
                f"{grid.label}, line {grid.rows[0].line}: {grid.width} values under the "
                f"{len(header)} headings {shown(header)}. Write 0 in empty cells."
            )
        if len(header) == grid.width - 1:  # R does not head its row names
            return ["", *header]
    return header if len(header) == grid.width else []


def _role(heading: str) -> str | None:
    words = " ".join(words_of(heading)) or heading.strip("#?-*. ")
    return next((role for role, pattern in _ROLES.items() if re.search(pattern, words)), None)


def _whole(cells: list[str]) -> list[str]:
    """numpy.savetxt and MATLAB write an index as 0.000e+00, 1.000e+00…"""
    if "." not in cells[0] and "j" not in cells[0]:
        return cells
    numbers = np.array([-1 if (n := parse_number(cell)) is None else n for cell in cells])
    is_index = not numbers.imag.any() and are_indices(numbers.real)
    return list(map(str, numbers.real.astype(int).tolist())) if is_index else cells


def _checked_keys(cells: list[str], grid: Grid) -> list[str]:
    for cell in dict.fromkeys(cells):
        if not ket_digits(cell):
            line = grid.rows[min(cells.index(cell), len(grid.rows) - 1)].line
            raise InputError(
                f"{grid.label}, line {line}: {shown(cell)} is not an index or a bit string. "
                "Correct it, or remove that row or column."
            )
    return cells


def _needed(keys: dict[int, list[str]], header: list[str]) -> list[int]:
    """Less a count of the rows that others make needless, and what follows from one full key."""
    columns = list(keys)
    if len(columns) < 2:
        return columns
    first, *rest = keys.values()
    if len(set(first)) < len(first):
        return columns
    counts = all(map(str.isdigit, first)) and set(np.diff(list(map(int, first)))) == {1}
    is_unnamed = not (header and header[columns[0]])
    suffice = len(set(zip(*rest, strict=True))) == len(first) and (
        rest[1:] or are_labels(rest[0]) or (is_unnamed and positions(rest[0], None))
    )
    if counts and suffice and not are_labels(first):
        return _needed({column: keys[column] for column in columns[1:]}, header)
    return columns if set(first) == set(rest[0]) else columns[:1]


def _column_labels(grid: Grid, values: np.ndarray) -> list[str]:
    labels = grid.header[-values.shape[1] :]
    is_whole = len(set(labels)) == values.shape[1] > 1 and len(grid.header) == grid.width
    return labels if is_whole and all(map(ket_digits, labels)) else []


def _placed(
    grid: Grid, keys: list[list[str]], values: np.ndarray, source: Source
) -> np.ndarray | None:
    """The values where their labels put them, or None if those are not clear."""
    if len(keys) > 1:
        if values.shape[1] > 1 + (values.dtype.kind != "c"):
            return None
        places = [
            (positions(k, source.dims) or [None])[0] if are_labels(k[:1000]) else list(map(int, k))
            for k in keys
        ]
        numbers = values[:, 0] if values.shape[1] == 1 else joined(*values.T)
        found = None if None in places else scattered(np.array(places).T, numbers, source.dims)
        return found and found[0]
    for axis, labels in enumerate((keys[0] if keys else [], _column_labels(grid, values))):
        if not labels:
            continue
        if (along := positions(labels, source.dims)) is None:
            return None
        index, length = along
        # Real and imaginary blocks have each label twice.
        if (halves := len(set(index)) < len(index)) and index[: len(index) // 2] * 2 != index:
            return None
        if len(set(index)) * (1 + halves) != len(index):
            return None
        size = length * (1 + halves)
        limits.check_memory(
            48 * size * values.shape[1 - axis],
            source.label,
            instead="Give a circuit for the state.",
        )
        full = np.zeros((size, values.shape[1 - axis]), dtype=values.dtype)
        full[np.array(index) + length * (np.arange(len(index)) >= len(set(index)))] = (
            values.T if axis else values
        )
        values = full.T if axis else full
    return values
