"""Counts in product bases from a table: a CSV file, a DataFrame or a list of records."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from qhopm._counts.entries import Table, read_sheet, table_of
from qhopm._counts.headings import Columns
from qhopm._counts.parts import Settings, amount_kind
from qhopm._counts.sheets import Sheet, is_rising, numbers
from qhopm_core import InputError, Outcomes
from qhopm_core.analysis.labels import basis_labels, letters_of, outcome_bits
from qhopm_core.analysis.measurements import (
    PERCENT_NOTE,
    are_percentages,
    checked_counts,
    gates_of,
    has_fractions,
    whole_counts,
)
from qhopm_core.measuring.basis_counts import BasisCounts
from qhopm_core.support.errors import shown

#: Where it is, its label, its count, and for how long it was counted.
Projector = tuple[str, str, Any, Any]
# Rounded frequencies add up to 1, or to 100, within this share.
_ROUNDING = 0.05
# Fewer exposures than this may rise by chance.
_FEWEST_TICKS = 6


def from_table(
    content: str, label: str, shots: int | None, columns: Columns | None = None
) -> BasisCounts:
    """Rows of basis, outcome and count; of a basis and all its counts; or of one projector."""
    settings = _bases(columns)
    return _from_sheet(read_sheet(content, label, settings), settings, shots)


def from_records(
    records: Sequence[Mapping[Any, Any]],
    label: str,
    shots: int | None,
    columns: Columns | None = None,
) -> BasisCounts:
    """The same table, given as a dictionary for each row."""
    keys = list(dict.fromkeys(key for record in records for key in record))
    cells = [["" if (v := each.get(key)) is None else str(v) for each in records] for key in keys]
    if not cells:
        raise InputError(f"{label} has no row of counts. Give a basis, an outcome and a count.")
    sheet = Sheet(label, list(map(str, keys)), cells, list(range(len(records))), unit="record")
    return _from_sheet(sheet, _bases(columns), shots)


def _bases(columns: Columns | None) -> Settings:
    return Settings("basis", lambda cell: len(letters_of(cell) or ""), columns or {})


def _from_sheet(sheet: Sheet, settings: Settings, shots: int | None) -> BasisCounts:
    table = table_of(sheet, settings)
    entries = table.entries
    labels = basis_labels([e.setting for e in entries], lambda n: table.sheet.place(entries[n].row))
    if entries[0].outcome is None:
        found = _of_projectors(table, labels, settings)
    else:
        found = _of_bases(table, labels, shots)
    for note in table.notes:
        found = found.noting("input", note)
    return replace(found, reading=table.reading)


def _of_projectors(table: Table, labels: list[str], settings: Settings) -> BasisCounts:
    sheet, parts = table.sheet, table.parts
    if any(label.strip("HVDARL") for label in labels):
        raise InputError(
            f"{sheet.label} has no column of outcomes, and expectation values alone cannot be "
            "analysed. Give the columns basis, outcome and count, or say which is which with "
            "columns=."
        )
    if parts.count is None or amount_kind(sheet, parts) == "percent":
        raise InputError(
            f"{sheet.label} has no column of counts, and rates or frequencies give no error bar. "
            "If the last column holds whole counts, "
            f"{settings.advice('count', [sheet.name(len(sheet.headings) - 1)])}."
        )
    times: Sequence[Any] = [1.0] * len(labels)
    if parts.time is not None and sheet.varies(parts.time):
        cells, name = sheet.columns[parts.time], sheet.name(parts.time)
        if "time" not in parts.named and len(cells) >= _FEWEST_TICKS and is_rising(cells):
            raise InputError(
                f"{sheet.label}: the column {shown(name)} rises from row to row, like a clock. If "
                f"it is one, {settings.advice('ignore', [name])}. If it says how long each row was "
                f"counted, {settings.advice('time', [name])}."
            )
        times = numbers(cells, marks="")
    return from_projectors(
        [
            (sheet.place(entry.row), label, entry.amount, time)
            for entry, label, time in zip(table.entries, labels, times, strict=True)
        ]
    )


def _of_bases(table: Table, labels: list[str], shots: int | None) -> BasisCounts:
    sheet, parts, entries = table.sheet, table.parts, table.entries

    def place(n: int) -> str:
        return f"{sheet.label}, header" if parts.spread else sheet.place(entries[n].row)

    strings = outcome_bits([entry.outcome for entry in entries], len(labels[0]), place, labels)
    own = None if parts.shots is None else numbers(sheet.columns[parts.shots], marks=",.")
    counts: dict[str, dict[str, float]] = defaultdict(lambda: defaultdict(float))
    firsts: dict[str, int] = {}
    stated: dict[str, set[Any]] = defaultdict(set)
    for (row, _, outcome, amount), label, bits in zip(entries, labels, strings, strict=True):
        is_count = isinstance(amount, float) and 0 <= amount < 1e15
        if not is_count or (own is None and shots is None and has_fractions([amount])):
            whole_counts({str(outcome): amount}, None, sheet.place(row))
        counts[label][bits] += float(amount)
        firsts.setdefault(label, row)
        stated[label] |= {shots} if own is None else {own[row]} - {""}
    totals = {label: sum(each.values()) for label, each in counts.items()}
    kind = amount_kind(sheet, parts)
    are_whole = not has_fractions(e.amount for e in entries)
    if kind == "percent":  # in a wide table, P00 may head counts
        are_shares = not parts.spread or any(
            total < 100 or _is_all(total) for total in totals.values()
        )
    else:  # `shots=` has no other use, while a column of trials may stand beside counts
        is_asked = (
            own is None and shots is not None and (parts.count is not None or bool(parts.spread))
        )
        is_asked &= kind not in ("count", "coincidences")
        are_shares = is_asked and are_percentages(np.array([*totals.values()]), shots)
    if are_whole and not are_shares:
        found = checked_counts(list(counts), list(counts.values()))
        if kind == "percent":
            text = "The headings suggest frequencies, but the numbers were read as counts."
            found = found.noting("input", text)
        return _noting_totals(found, totals, stated)
    if own is None and shots is None:
        raise InputError(
            f"{sheet.label} holds frequencies, which give no error bar without their number of "
            "shots. Give counts, or add a column headed shots."
        )
    rows = []
    for label, total in totals.items():
        where = sheet.place(firsts[label])
        if len(stated[label]) != 1:
            raise InputError(f"{where}: the basis {label} needs one number of shots. Give it one.")
        if not _is_all(total) and (own or total > 100):
            raise InputError(
                f"{where}: the numbers of the basis {label} add up to {total:.6g}. They are "
                "neither whole counts, nor frequencies that add up to 1 or 100. Give the raw "
                "counts, with each basis once."
            )
        rows.append(whole_counts(counts[label], stated[label].pop(), where))
    found = checked_counts(list(counts), rows)
    return found.noting("input", PERCENT_NOTE) if are_whole and kind != "percent" else found


def _is_all(total: float) -> bool:
    return min(abs(total - 1), abs(total / 100 - 1)) <= _ROUNDING


def _noting_totals(
    found: BasisCounts, totals: Mapping[str, float], stated: Mapping[str, set[Any]]
) -> BasisCounts:
    for label, total in totals.items():
        said = [each for each in stated[label] if isinstance(each, int | float)]
        # Each of several runs may state its own shots.
        if len(said) == 1 and said[0] not in (0, total) and (total % said[0] or total == 100):
            return found.noting(
                "input",
                f"The counts of {label} add up to {total:,.0f}, and not to its {said[0]:,.0f} "
                "shots. They were read as counts. If they are percentages, head them percent.",
            )
    return found


def from_projectors(projectors: Sequence[Projector]) -> BasisCounts:
    """Counts of one polarisation at a time, such as HV or DR."""
    places, names, counts, times = zip(*projectors, strict=True)
    labels = basis_labels(names, places.__getitem__)
    for place, letters, count, time in zip(places, labels, counts, times, strict=True):
        if has_fractions([count]):
            raise InputError(
                f"{place}: the count of {shown(letters)} is {count:.6g}, which is not a whole "
                "number. Averages and rates give no error bar: give the raw counts, added up."
            )
        whole_counts({letters: count}, None, place)
        if letters.strip("HVDARL") or not (isinstance(time, int | float) and 0 < time < np.inf):
            raise InputError(
                f"{place}: {shown(letters)} has one number and no outcome, or no positive time. "
                "Give a polarisation such as HV and its count, or a basis with each outcome's "
                "count."
            )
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
