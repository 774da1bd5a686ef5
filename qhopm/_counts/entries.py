"""A table in any layout as a list of entries, with every column accounted for."""

import re
from collections import Counter
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import NamedTuple

from qhopm._counts.headings import kind_of
from qhopm._counts.parts import Parts, Settings, amount_kind, joined, parts_of
from qhopm._counts.sheets import Sheet, is_number, is_rising, numbers, sheet_of
from qhopm_core import InputError
from qhopm_core.analysis.labels import is_outcome
from qhopm_core.support.errors import shown

_ITEM = re.compile(r"(\([^()]*\)|[^\s:,{}][^:,{}]*):([^:,{}]+)")
_NUMPY = re.compile(r"np\.\w+\(([^()]*)\)")
_SCIENTIFIC = re.compile(r"\d[.,](\d+)[Ee]\+?(\d{1,2})")
_PAULI = re.compile(r"(?i)[XYZI]")
_PHOTON = re.compile(r"(?i)[HVDARLPM]")


class Entry(NamedTuple):
    """One number of the table. A projector has no outcome."""

    row: int
    setting: str
    outcome: str | None
    amount: float | str


@dataclass(frozen=True)
class Table:
    """The entries, where they came from, and what to tell the user."""

    sheet: Sheet
    parts: Parts
    entries: list[Entry]
    reading: str
    notes: list[str]


def read_sheet(content: str, label: str, settings: Settings) -> Sheet:
    """The text's columns."""
    named = {str(name).lower() for own in (settings.columns or {}).values() for name in own}

    def is_heading(cell: str) -> bool:
        is_named = cell.lower() in named and not is_number(cell)
        return is_named or kind_of(cell) not in (None, "state", "condition", "name")

    return sheet_of(content, label, settings.width, is_heading)


def table_of(sheet: Sheet, settings: Settings) -> Table:
    """Refuses a table in which a column that would be left unread could change the answer."""
    sheet, layout = _upright(sheet, settings)
    parts = parts_of(sheet, settings)
    labels = _labels(sheet, parts)
    cells = _cells(sheet, parts, labels)
    if not cells:
        raise InputError(f"{sheet.label} holds no counts. Give at least one shot.")
    texts = [cell for _, _, cell in cells]
    marks = "" if amount_kind(sheet, parts) == "percent" else _thousands(texts, sheet.separator)
    entries = [
        Entry(row, labels[row], outcome, amount)
        for (row, outcome, _), amount in zip(cells, numbers(texts, marks=marks), strict=True)
    ]
    notes = [*sheet.notes, *_accounted(sheet, parts, settings, labels, entries)]
    notes += _rounded(texts)
    return Table(sheet, parts, entries, layout or _reading(sheet, parts, settings.kind), notes)


def _thousands(texts: list[str], separator: str) -> str:
    """The marks that may part thousands. Whole counts with none show that they are not decimal."""
    if any(text.isdigit() and len(text) == 3 and text > "100" for text in texts):
        return ",."
    marked = {text for text in texts if "," in text}
    is_padded = len(marked) > 3 and all(text.endswith(",000") for text in marked)
    # Semicolons part the cells where the comma is the decimal mark.
    return "" if is_padded or separator == ";" else ","


def _rounded(texts: list[str]) -> list[str]:
    """A spreadsheet writes 1.23E+05 for a count that is too wide for its cell."""
    for text in texts:
        if (match := _SCIENTIFIC.fullmatch(text)) and int(match[2]) > max(len(match[1]), 4):
            return [
                f"Counts such as {shown(text)} may have lost their last digits, which the errors "
                "do not allow for. Save them in full."
            ]
    return []


def _upright(sheet: Sheet, settings: Settings) -> tuple[Sheet, str]:
    """With the settings down the rows, if they were the headings."""
    across = [
        k
        for k, heading in enumerate(sheet.headings)
        if settings.width(heading) and sheet.mostly(k, is_number) and not kind_of(heading)
    ]
    # Beside XYZ, a word such as "val" is no polarisation.
    across = [k for k in across if _PAULI.search(sheet.headings[k])] or across
    others = [k for k in range(len(sheet.headings)) if k not in across]
    if len(across) < 2 or not others or (settings.columns or {}).get("basis"):
        return sheet, ""
    down = [k for k in others if sheet.varies(k) and sheet.mostly(k, settings.width)]
    names = {sheet.headings[k] for k in across}.union(*(sheet.columns[k] for k in down))
    if len(down) == 1 and all(_PHOTON.fullmatch(name) for name in names):
        side, heading = down[0], "basis"
        layout = "a grid of projectors, with the first photon down the side"
    else:
        sides = [k for k in others if sheet.mostly(k, is_outcome)]
        headed = [k for k in sides if kind_of(sheet.headings[k]) in ("outcome", "bits")]
        is_wide = down and not headed and all(is_outcome(sheet.headings[k]) for k in across)
        if is_wide or not sides:
            return sheet, ""
        side = (headed or sides)[0]
        heading = sheet.headings[side] or "outcome"
        layout = f"a column for each {settings.kind}"
    # Once its cells are repeated, an index could no longer be told for one.
    headings = [
        heading if k == side else own or ("index" if sheet.is_index(k) else "")
        for k, own in enumerate(sheet.headings)
    ]
    return replace(sheet, headings=headings).melted(across, settings.kind), layout


def _labels(sheet: Sheet, parts: Parts) -> list[str]:
    """Each row's setting. Blank cells repeat the one above only if no row writes its repeat out."""
    labels = joined(sheet, parts.setting)
    if not parts.outcome or any(a and a == b for a, b in pairwise(labels)):
        return labels
    above = [""] * len(parts.setting)
    for row in range(len(labels)):
        above = [sheet.columns[k][row] or old for k, old in zip(parts.setting, above, strict=True)]
        labels[row] = " ".join(above).strip()
    return labels


def _cells(sheet: Sheet, parts: Parts, labels: list[str]) -> list[tuple[int, str | None, str]]:
    """(row, outcome, amount) as they are written."""
    rows = range(len(labels))
    if parts.spread:
        return [
            (row, outcome, sheet.columns[k][row] or "0")
            for row in rows
            for k, outcome in parts.spread.items()
        ]
    amounts = ["1"] * len(labels) if parts.count is None else sheet.columns[parts.count]
    if parts.outcome:
        return list(zip(rows, joined(sheet, parts.outcome), amounts, strict=True))
    if parts.count is not None and amounts[0][:1] == "{":
        amounts = [_NUMPY.sub(r"\1", cell) for cell in amounts]
        for row, cell in enumerate(amounts):
            if cell[:1] + cell[-1:] != "{}" or _ITEM.sub("", cell).strip("{}, "):
                raise InputError(
                    f"{sheet.place(row)}: {shown(cell)} is not a dictionary of counts. Write it as "
                    "{'01': 7, '10': 5}."
                )
        return [(row, key, n.strip()) for row in rows for key, n in _ITEM.findall(amounts[row])]
    return [(row, None, amounts[row]) for row in rows]


def _reading(sheet: Sheet, parts: Parts, kind: str) -> str:
    if parts.spread:
        return f"a row for each {kind} and a column for each outcome"
    if parts.count is None:
        return "a row for each shot"
    each = "outcome" if parts.outcome else "projector"
    each = kind if sheet.columns[parts.count][0][:1] == "{" else each
    return f"a row for each {each}, counted in column {shown(sheet.name(parts.count))}"


def _is_remark(cells: list[str], repeat: object) -> bool:
    """Filled in a few rows, and not at the head of a block that it could name."""
    return not repeat and not cells[0] and 4 * sum(map(bool, cells)) < len(cells)


def _accounted(
    sheet: Sheet, parts: Parts, settings: Settings, labels: list[str], entries: list[Entry]
) -> list[str]:
    """The warnings for the columns that vary and were not read, unless one calls for a refusal."""
    is_projectors = entries[0].outcome is None
    is_shots = parts.count is None and not parts.spread
    seen = Counter((entry.setting, entry.outcome) for entry in entries)
    repeat = next((key for key, times in seen.items() if times > 1), None)
    unread = [k for k in parts.rest if sheet.varies(k)]
    if parts.time is not None and not is_projectors and sheet.varies(parts.time):
        is_steady = len(set(zip(labels, sheet.columns[parts.time], strict=True))) == len({*labels})
        unread += [] if is_steady and "time" in parts.named else [parts.time]
    if parts.shots is not None and is_projectors and sheet.varies(parts.shots):
        unread.append(parts.shots)

    def matters(k: int) -> bool:
        kind, cells = kind_of(sheet.headings[k]), sheet.columns[k]
        is_numeric = sheet.mostly(k, is_number)
        distinct, heading = len(set(cells)), sheet.headings[k].lower()
        if kind == "derived":
            if is_shots:  # where no row comes again, it may stand for the counts
                return is_numeric and not repeat and len(labels) >= 2 * len({*labels})
            # A reading differs from row to row, and a parameter from one repeat to the next.
            return distinct <= max(seen.values()) and len(seen) < len(
                {(entry.setting, entry.outcome, cells[entry.row]) for entry in entries}
            )
        if kind == "serial":
            return is_projectors and not repeat and heading in ("runs", "reps", "repeats")
        if kind == "time" and not is_numeric:  # a clock, unless it is an exposure with its unit
            is_clock = "time" in heading and sheet.mostly(k, re.compile(r"\d[-:/]\d").search)
            return is_projectors and not (is_clock and not re.search("expos|integ|dur", heading))
        if kind == "name" and (is_rising(cells) if is_shots else _is_remark(cells, repeat)):
            return False
        if sheet.is_index(k) and (not sheet.headings[k] or (is_shots and kind is None)):
            return False
        is_unheaded = k == 0 and not heading and any(sheet.headings)
        if is_unheaded and (distinct == len(cells) or (is_numeric and not repeat)):
            return False  # a DataFrame's index, after some rows were dropped, moved or joined
        if kind in ("condition", "state"):
            return True
        if kind == "time" and not is_projectors:  # a clock, or how long each setting took
            is_clock = is_rising(cells, strictly=not is_shots) and (is_shots or not repeat)
            return not is_clock and len(set(zip(labels, cells, strict=True))) > len(set(labels))
        if repeat:  # it may be what tells those rows apart
            return True
        if kind == "number" and is_projectors and 2 * distinct < len(cells):
            return True  # the trials of each
        if kind in ("percent", "frequency", "count", "number") or sheet.is_index(k):
            return False
        if is_numeric and (is_projectors or 0 < len(parts.spread) < 2 ** settings.width(labels[0])):
            return True  # an exposure, or an outcome with a slip in its heading
        by_outcome = {(entry.outcome, cells[entry.row]) for entry in entries}
        if not is_projectors and len(by_outcome) == len({outcome for outcome, _ in by_outcome}):
            return len({*labels}) == 1  # it follows from the outcome, as an eigenvalue does
        return distinct < len(set(labels))  # it sorts the rows into groups

    if grave := sorted(filter(matters, unread), key=lambda k: not sheet.headings[k]):
        names, values = [sheet.name(k) for k in grave], list(dict.fromkeys(sheet.columns[grave[0]]))
        part = "time" if is_projectors else "count"
        other = ""
        if is_projectors and _PAULI.search(labels[0]) and sheet.mostly(grave[0], is_outcome):
            other = f" If it is each row's outcome, {settings.advice('outcome', names[:1])}."
        elif (is_projectors or is_shots) and sheet.mostly(grave[0], is_number):
            other = f" If it is each row's {part}, {settings.advice(part, names[:1])}."
        elif parts.spread and sheet.mostly(grave[0], is_number):
            other = " If it counts an outcome, correct its heading."
        raise InputError(
            f"{sheet.label}: the column {shown(names[0])} varies, with values such as "
            f"{shown(values[0])} and {shown(values[1])}, and could change the answer. Give the "
            f"rows of one state at a time, each with its whole {settings.kind}.{other} If it makes "
            f"no difference, {settings.advice('ignore', names)}."
        )
    notes = []
    if unread:
        names = [sheet.name(k) for k in unread]
        subject = "column {} varies, and was" if len(names) == 1 else "columns {} vary, and were"
        notes.append(
            f"The {subject.format(', '.join(map(shown, names)))} not read. If that is right, "
            f"{settings.advice('ignore', names)}."
        )
    if parts.count is not None and parts.is_count_guessed and sheet.headings[parts.count]:
        name = sheet.name(parts.count)
        notes.append(
            f"The column {shown(name)} was taken for the counts. If that is right, "
            f"{settings.advice('count', [name])}."
        )
    if parts.disordered:
        part = "basis" if parts.disordered == parts.setting else "outcome"
        names = [sheet.name(k) for k in parts.disordered]
        notes.append(
            f"The columns {shown(names)} were matched in this order to the "
            f"{'bits of each outcome' if part == 'basis' else 'letters of each basis'}. If that is "
            f"right, {settings.advice(part, names)}. If not, list them in the right order."
        )
    if repeat and not is_shots and "ignore" not in parts.named:
        notes.append(
            f"Some rows come more than once, such as {shown(' '.join(filter(None, repeat)))}. "
            "Their counts were added, so they must be of one state."
        )
    return notes
