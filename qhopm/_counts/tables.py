"""Counts in a CSV file, as people type them."""

import csv
import re
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from qhopm._reading.text.numerals import parse_number
from qhopm._reading.text.parts import words_of
from qhopm_core import InputError, Outcomes
from qhopm_core.analysis.measurements import checked_counts, gates_of, whole_counts
from qhopm_core.measuring.basis_counts import BasisCounts
from qhopm_core.support.errors import shown

_LETTERS = re.compile(r"[XYZI]+|[HVDARL]+")
_OUTCOME = re.compile(r"(?:[A-Za-z]+[_ (]?)??([01]+|[+\-]+|[HV]{2,})\)?")
_ROLES = {
    "frequency": r"prob\w*|freq\w*|percent\w*|fractions?|p",
    "shots": r"shots|total|trials",
    "time": r"time|seconds|duration|exposure",
    "singles": r"singles?|accidentals?",
    "count": r"counts?|coinc\w*|n|events|clicks|occurrences",
    "outcome": r"outcomes?|bits?|bitstrings?|results?|string",
}
_BITS = str.maketrans("+-HVDARL", "01010101")
#: Where it is, its label, its count, and for how long it was counted.
Projector = tuple[str, str, Any, float]
_Row = tuple[int, list[str]]


def from_table(content: str, label: str, shots: int | None) -> BasisCounts:
    """Rows of basis, outcome and count; of a basis and all its counts; or of one projector."""
    header, rows = _rows(content, label)
    first = rows[0][1]
    letters = [k for k, cell in enumerate(first) if _LETTERS.fullmatch(cell.upper())]
    roles = {k: _role(name) for k, name in enumerate(header) if k not in letters}
    spread = {
        k: m[1]
        for k, name in enumerate(header)
        if k not in letters and (m := _OUTCOME.fullmatch(name))
    }
    column = {role: k for k, role in reversed(roles.items()) if k not in spread}
    if first[letters[0]].upper()[0] in "XYZI" and first[letters[-1]].upper()[0] not in "XYZI":
        column["outcome"] = letters.pop()  # polarisations, under a Pauli basis
    rest = [
        k
        for k in range(letters[-1] + 1, len(first))
        if k not in column.values() or not roles.get(k, 1)
    ]
    is_projector = first[letters[0]].upper()[0] not in "XYZI"
    width = sum(len(first[k]) for k in letters)
    if not header and len(rest) == 2**width and "outcome" not in column:
        spread = {k: f"{n:0{width}b}" for n, k in enumerate(rest)}
    if not spread:
        counted = {"count", "frequency"} & column.keys()
        if (
            "outcome" not in column
            and rest
            and (not is_projector or (len(rest) > (not counted) and not header))
        ):
            column["outcome"] = rest.pop(0)
        if not counted and (rest or "shots" in column):
            column["count"] = rest[-1] if rest else column.pop("shots")
    amount = column.get("count", column.get("frequency"))
    is_frequency = amount is not None and roles.get(amount) == "frequency"
    if is_frequency and shots is None and "shots" not in column:
        raise InputError(
            f"{label} holds frequencies, which give no error bar without their number of shots. "
            "Give counts, or add a column headed shots."
        )
    if not spread and "outcome" not in column:
        if not is_projector or amount is None:
            raise InputError(f"{label} has no outcomes. Give the columns basis, outcome and count.")
        return from_projectors(
            [
                (
                    f"{label}, line {line}",
                    _basis(cells, letters),
                    _number(cells[amount]),
                    _number(cells[column["time"]]) if "time" in column else 1.0,
                )
                for line, cells in rows
            ]
        )
    entries = [
        (
            line,
            _basis(cells, letters),
            bits,
            _number(count or "0" * bool(spread)),
            cells[column["shots"]] if "shots" in column else None,
        )
        for line, cells in rows
        for bits, count in (
            [(bits, cells[k]) for k, bits in spread.items()]
            or [(cells[column["outcome"]], "1" if amount is None else cells[amount])]
        )
    ]
    return _from_entries(entries, width, label, shots)


def _from_entries(
    entries: list[tuple[int, str, str, Any, str | None]], width: int, label: str, shots: Any
) -> BasisCounts:
    tables: dict[str, Counter[str]] = defaultdict(Counter)
    places: dict[str, tuple[int, Any]] = {}
    outcomes = [outcome.upper().translate(_BITS) for _, _, outcome, _, _ in entries]
    # A spreadsheet drops every leading zero, and a slip of the hand only some.
    is_unpadded = not any(bits[:1] == "0" and bits[1:] for bits in outcomes) and "0" in outcomes
    for (line, basis, outcome, count, own), bits in zip(entries, outcomes, strict=True):
        place, bits = f"{label}, line {line}", bits.zfill(width) if is_unpadded and bits else bits
        if basis not in places:
            _check_basis(basis, width, place)
            places[basis] = line, shots if own is None else _number(own)
        if len(bits) != width or bits.strip("01"):
            raise InputError(
                f"{place}: the outcome {shown(outcome)} is not a string of {width} bits, the width "
                "of its basis. Give one bit for each qubit."
            )
        if not (isinstance(count, float) and count >= 0) or (
            count % 1 and places[basis][1] is None
        ):
            whole_counts({outcome: count}, None, place)
        tables[basis][bits] += count
    scaled = any(count % 1 for table in tables.values() for count in table.values())
    counts = [
        whole_counts(tables[b], n if scaled else None, f"{label}, line {line}")
        for b, (line, n) in places.items()
    ]
    return checked_counts(list(tables), counts)


def from_projectors(projectors: Sequence[Projector]) -> BasisCounts:
    """Counts of one polarisation at a time, such as HV or DR."""
    for place, letters, count, time in projectors:
        _check_basis(letters.upper(), len(projectors[0][1]), place)
        whole_counts({letters: count}, None, place)
        if letters.upper().strip("HVDARL") or not (isinstance(time, int | float) and time > 0):
            raise InputError(
                f"{place}: {shown(letters)} has one number and no outcome, or no positive time. "
                "Give a polarisation such as HV and its count, or a basis with each outcome's "
                "count."
            )
    _, labels, counts, times = zip(*projectors, strict=True)
    return from_kets_counted(gates_of(labels), np.array(counts, dtype=float), np.array(times))


def from_kets_counted(gates: np.ndarray, counts: np.ndarray, times: np.ndarray) -> BasisCounts:
    """Each row counted its outcome 0…0 alone. Whole bases of them need no steady source."""
    rows, qubits = gates.shape[:2]
    ones = Outcomes(rows, np.arange(rows), np.zeros((rows, qubits)), np.ones(rows))
    found = checked_counts(gates, ones)
    each = replace(ones, weight=np.round(counts))
    timed = replace(found, outcomes=replace(ones, weight=times)).pooled().outcomes
    means = timed.total() / 2**qubits
    if len(timed.row) == timed.rows * 2**qubits and np.allclose(timed.weight, means[timed.row]):
        pooled = replace(found, outcomes=each).pooled()
        return pooled.weighted(pooled.outcomes.weight)
    return replace(found, outcomes=each, exposures=times / times.mean())


def _check_basis(basis: str, width: int, place: str) -> None:
    if len(basis) != width or basis.strip("XYZHVDARL"):
        raise InputError(
            f"{place}: the basis {shown(basis)} is not {width} letters, the width of the first "
            "row, from X, Y and Z or from H, V, D, A, R and L. Name each qubit's basis."
        )


def _basis(cells: list[str], columns: list[int]) -> str:
    return "".join(cells[k] for k in columns).upper()


def _number(cell: str) -> Any:
    """The cell itself if it is not a real number, for the message."""
    plain = re.sub(r"(?<=\d)[, '](?=\d{3}(?:\D|$))", "", cell) if cell[:1] != "0" else cell
    number = parse_number(plain.replace(",", ".").rstrip("%"))
    return number if isinstance(number, float) else cell


def _role(heading: str) -> str | None:
    words = words_of(heading)
    return next(
        (r for r, name in _ROLES.items() if any(re.fullmatch(name, w) for w in words)), None
    )


def _rows(content: str, label: str) -> tuple[list[str], list[_Row]]:
    """The header, if there is one, and the rows from the first that names a basis."""
    lines = [(n, line) for n, line in enumerate(content.split("\n"), 1) if line.strip(" ,;\t|-")]
    sample = "".join(re.sub(r'".*?"', "", line) for _, line in lines[-20:] if line[:1] != "#")
    mark = next((mark for mark in ";\t," if mark in sample), "|" if " | " in sample else " ")
    header: list[str] = []
    rows: list[_Row] = []
    for number, line in lines:
        is_comment = line.lstrip().startswith(("#", "%", "//"))
        try:
            (cells,) = csv.reader(
                [line.lstrip("#%/ ").rstrip()], delimiter=mark, skipinitialspace=True
            )
        except (csv.Error, ValueError) as error:
            raise InputError(
                f"{label}, line {number}: cannot split it into cells. Correct it."
            ) from error
        bare = [re.sub(r"""[\s|>⟩'"=]""", "", cell) if len(cell) < 4000 else cell for cell in cells]
        is_data = any(_LETTERS.fullmatch(cell.upper()) for cell in bare[:3]) and any(
            parse_number(cell.replace(",", "")) is not None for cell in bare[1:]
        )
        if not rows and (is_comment or not is_data):
            header = [cell.strip(" |>⟩") for cell in cells]
        elif not is_comment:
            rows.append((number, bare))
    if not rows:
        raise InputError(
            f"{label} has no row of counts. Write rows of basis, outcome and count, such as "
            "XZ,01,17."
        )
    width = len(rows[0][1])
    while not any(len(cells) >= width and cells[width - 1] for _, cells in rows) and not any(
        header[width - 1 : width]
    ):
        width -= 1
    header = header[:width] if len(header) >= width and not any(header[width:]) else []
    for number, cells in rows:
        if len(cells) < width or any(cells[width:]):
            raise InputError(
                f"{label}, line {number}: it has {len(cells)} cells, and line {rows[0][0]} has "
                f"{width}. Give every row the same columns."
            )
    return header, [(number, cells[:width]) for number, cells in rows]
