"""Which column plays which part: what the user says, then the headings, and only then the cells."""

import re
from collections import Counter, defaultdict
from collections.abc import Callable
from dataclasses import dataclass, field

from qhopm._counts.headings import (
    Columns,
    is_plain_count,
    kind_of,
    located,
    suggestion,
    tag_of,
    template_of,
)
from qhopm._counts.sheets import Sheet, is_number, is_rising
from qhopm._reading.text.parts import words_of
from qhopm_core import InputError
from qhopm_core.analysis.labels import is_outcome, outcome_bits
from qhopm_core.support.errors import shown

_BIT = re.compile(r"[01](?:\.0)?|[+-]1?|[HVDARL↑↓]|True|False")
_WEIGHT = re.compile(
    r"(?i)weights?|(?P<rate>mean|rate)|(?:simulated|predicted|expected|ideal)[ _](?:count|coinc)\w*"
)
_MOST_RUNS = 5
_AMOUNTS = ("coincidences", "count", "number", "frequency", "percent")


@dataclass(frozen=True)
class Settings:
    """What the rows of a table are counts of: bases for `analyze`, and circuits for `tell`."""

    #: The kind of heading that they stand under.
    kind: str
    #: The number of bits in an outcome of the setting that a cell names, or 0 if it names none.
    width: Callable[[str], int]
    #: The user's `columns=`, or None where there is no such option.
    columns: Columns | None

    def advice(self, part: str, names: list[str | int]) -> str:
        """How to give these columns that part, to follow "if so,"."""
        if self.columns is not None:
            return f"give {suggestion(self.columns, part, names)}"
        return "delete it" if part == "ignore" else f"head that column alone {part}"


@dataclass
class Parts:
    """The positions of the columns. Several of `setting` or `outcome` hold one qubit each."""

    setting: list[int] = field(default_factory=list)
    outcome: list[int] = field(default_factory=list)
    count: int | None = None
    #: In a wide table, the outcome that each column counts.
    spread: dict[int, str] = field(default_factory=dict)
    shots: int | None = None
    time: int | None = None
    #: The columns with no part, and those that the user named.
    rest: list[int] = field(default_factory=list)
    named: dict[str, list[int]] = field(default_factory=dict)
    is_count_guessed: bool = False
    #: Columns for single qubits that are numbered out of order, beside one for all the qubits.
    disordered: list[int] = field(default_factory=list)


def joined(sheet: Sheet, columns: list[int]) -> list[str]:
    """Each row's cells in these columns, as one label."""
    cells = zip(*(sheet.columns[k] for k in columns), strict=True)
    return [" ".join(row).strip() for row in cells]


def parts_of(sheet: Sheet, settings: Settings) -> Parts:
    """Every column has one part, or is left in `rest`."""
    return _Casting(sheet, settings).parts


class _Casting:
    """Each step takes its columns out of `free`."""

    def __init__(self, sheet: Sheet, settings: Settings) -> None:
        self.sheet, self.settings = sheet, settings
        self.named = named = located(settings.columns or {}, sheet)
        self.kinds = [kind_of(heading) for heading in sheet.headings]
        taken = {k for own in named.values() for k in own}
        self.free = [k for k, cells in enumerate(sheet.columns) if k not in taken and any(cells)]
        self.parts = parts = Parts(rest=self.free, named=named)
        parts.outcome = named.get("outcome") or self._take(self._headed_outcome())
        parts.setting = named.get("basis") or self._take(self._setting())
        self.labels = joined(sheet, parts.setting)
        self.width = next(filter(None, map(settings.width, self.labels)), 0)
        counts = named.get("count", [])
        if len(counts) > 1:
            parts.spread = {k: template_of(sheet.headings[k])[1] for k in counts}
            if len(counts) == 2**self.width and not self._are_outcomes([*parts.spread.values()]):
                parts.spread = self._in_order(counts)
        elif not parts.outcome and not counts:
            parts.spread = self._spread()
            self._take(list(parts.spread))
        if not parts.spread:
            parts.count = counts[0] if counts else self._one("count", self._headed_count())
            parts.outcome = parts.outcome or self._take(self._guessed_outcome())
            if parts.count is None:
                parts.count = self._one("count", self._with_rivals(self._bare_count()))
            if parts.count is None:
                parts.count = self._one("count", self._with_rivals(self._guessed_count()))
                parts.is_count_guessed = parts.count is not None
        if "outcome" not in named:
            self._pair()
        if len(parts.outcome) < 2 and "basis" not in named and (parts.outcome or parts.spread):
            if parts.setting != sorted(parts.setting):  # the bits follow the columns as they stand
                parts.setting = parts.disordered = sorted(parts.setting)
        elif len(parts.setting) == 1 and "outcome" not in named:
            parts.disordered = parts.outcome if parts.outcome != sorted(parts.outcome) else []
        parts.shots = named["shots"][0] if "shots" in named else self._first("shots")
        parts.time = named["time"][0] if "time" in named else self._first("time")

    def _take(self, columns: list[int]) -> list[int]:
        """In the order of the qubits, if the headings number them."""
        self.free[:] = [k for k in self.free if k not in columns]
        digits = {k: re.findall(r"\d{1,9}", self.sheet.headings[k]) for k in columns}
        if all(len(own) == 1 for own in digits.values()):
            return sorted(columns, key=lambda k: int(digits[k][0]))
        return columns

    def _pair(self) -> None:
        """The column "outcome B" goes with "basis B", wherever it stands."""
        bases, outcomes = (
            [tag_of(self.sheet.headings[k]) for k in own]
            for own in (self.parts.setting, self.parts.outcome)
        )
        if len(set(bases)) == len(bases) and sorted(bases) == sorted(outcomes):
            self.parts.outcome = [self.parts.outcome[outcomes.index(tag)] for tag in bases]

    def _headed(self, *kinds: str | None, holding: Callable[[str], object]) -> list[int]:
        return [k for k in self.free if self.kinds[k] in kinds and self.sheet.mostly(k, holding)]

    def _varying(self, columns: list[int]) -> list[int]:
        return [k for k in columns if self.sheet.varies(k)] or columns

    def _one(self, part: str, columns: list[int]) -> int | None:
        if len(columns) > 1:
            names = [self.sheet.name(k) for k in columns]
            if part == "count" and len(names) == 2**self.width and not self.parts.outcome:
                advice = (
                    f"if they count the outcomes from 0…0 up, {self.settings.advice(part, names)}"
                )
            else:
                advice = f"for the first, {self.settings.advice(part, names[:1])}"
            raise InputError(
                f"{self.sheet.label}: any of the columns {shown(names, width=200)} could be the "
                f"{part}. Say which: {advice}."
            )
        return self._take(columns)[0] if columns else None

    def _first(self, kind: str) -> int | None:
        found = self._varying(self._headed(kind, holding=is_number))
        return self._take(found)[0] if len(found) == 1 else None

    def _is_bit(self, column: int) -> bool:
        return (
            self.sheet.mostly(column, _BIT.fullmatch) and len(set(self.sheet.columns[column])) < 4
        )

    def _headed_outcome(self) -> list[int]:
        for kind in ("outcome", "bits"):
            found = self._headed(kind, holding=is_outcome)
            if len(found) > 1 and all(map(self._is_bit, found)):
                return found
            if found and (kind == "outcome" or any(map(self.sheet.varies, found))):
                column = self._one("outcome", self._varying(found))
                return [] if column is None else [column]
        return []

    def _setting(self) -> list[int]:
        sheet, width, kind = self.sheet, self.settings.width, self.settings.kind
        found = self._headed(kind, holding=width)
        if not found:
            found = [k for k in self.free if sheet.mostly(k, width)]
            found = self._varying([k for k in found if self.kinds[k] is None] or found)
        found = found or [k for k in self.free if self.kinds[k] == kind][:1]
        if not found:
            raise InputError(
                f"{sheet.label} has no column that names the {kind} of each row. Add one, or if "
                f"it is the first, {self.settings.advice(kind, [sheet.name(0)])}."
            )
        singles = [k for k in found if sheet.mostly(k, lambda cell: width(cell) == 1)]
        if singles == found:
            return found
        last = found[-1]
        is_last_outcome = sheet.mostly(last, is_outcome) and self.kinds[last] != kind
        if len(found) > 1 and is_last_outcome and not self.parts.outcome:  # polarisations
            self.parts.outcome, found = self._take([last]), found[:-1]
        if len(found) > 1 and singles != found:
            self._one(kind, found)
        return found

    def _spread(self) -> dict[int, str]:
        """The columns whose headings are outcomes, with the same words around each."""
        groups: dict[str, dict[int, str]] = defaultdict(dict)
        for k in range(len(self.kinds)):
            words, outcome = template_of(self.sheet.headings[k])
            is_free = k in self.free or not any(self.sheet.columns[k])
            is_amount = kind_of(words) in (*_AMOUNTS, "outcome") or not words
            if is_free and outcome and (is_amount or len(outcome) == self.width):
                groups[words][k] = outcome
        found = {
            words: own
            for words, own in groups.items()
            if len(own) > 1
            and kind_of(words) != "derived"
            and not (words and self._number_detectors([*own.values()]))
        }
        counted = [own for words, own in found.items() if kind_of(words) != "percent"]
        if len(choices := counted or list(found.values())) > 1:
            names = [self.sheet.name(k) for k in choices[0]]
            raise InputError(
                f"{self.sheet.label} has several columns for each outcome. Say which hold the "
                f"counts: for the first, {self.settings.advice('count', names)}."
            )
        if choices or any(self.sheet.headings):
            return choices[0] if choices else {}
        cells = [k for k in self._headed(None, holding=is_number) if k > self.parts.setting[-1]]
        if len(cells) != 2**self.width or self._parses([cells[0]]) or self._is_bit(cells[0]):
            return {}
        return self._in_order(cells)

    def _number_detectors(self, numbers: list[str]) -> bool:
        """As in counts1 and counts2, or C13 and C24, which name no outcomes."""
        if not all(map(str.isdigit, numbers)) or any(map(self._is_whole, numbers)):
            return False
        return 0 not in map(int, numbers)

    def _in_order(self, columns: list[int]) -> dict[int, str]:
        return {k: f"{n:0{self.width}b}" for n, k in enumerate(columns)}

    def _headed_count(self) -> list[int]:
        sheet = self.sheet
        found = self._headed(*_AMOUNTS[:2], holding=lambda cell: is_number(cell) or cell[0] == "{")
        if not found:
            return [k for k in self.free if self.kinds[k] in _AMOUNTS[:2]]
        found = self._varying(found)
        found = [k for k in found if self.kinds[k] == "coincidences"] or found
        plain = [k for k in found if is_plain_count(sheet.headings[k])]
        if plain and sheet.varies(plain[0]):
            return plain
        # A qualified or a constant count may be of something else, so it outranks no other number.
        rivals = self._headed(None, "shots", *_AMOUNTS, holding=is_number)
        rivals = [
            k
            for k in rivals
            if k not in found
            and sheet.varies(k)
            and self._may_count(k)
            and (sheet.mostly(k, str.isdigit) or not sheet.varies(found[0]))
        ]
        if self.parts.outcome and not plain and max(self._repeats()) > _MOST_RUNS:
            return [k for k in found if self._may_count(k)] + rivals
        return rivals + found

    def _bare_count(self) -> list[int]:
        """Under a weaker heading. N may count the qubits, and P or a frequency be a parameter."""
        for kind in _AMOUNTS[2:]:
            found = self._headed(kind, holding=is_number)
            if found := [k for k in found if self.sheet.varies(k) and self._may_count(k)]:
                return found
        return self._headed(*_AMOUNTS[3:], holding=is_number) if self._repeats() == {1} else []

    def _with_rivals(self, found: list[int]) -> list[int]:
        """Where no heading plainly says count, any other column of whole numbers may be it."""
        if not found or not self.sheet.mostly(found[0], str.isdigit):
            return found
        rivals = self._headed(None, "number", "frequency", holding=str.isdigit)
        return found + [
            k for k in rivals if k not in found and self.sheet.varies(k) and self._may_count(k)
        ]

    def _parses(self, columns: list[int]) -> bool:
        return self._are_outcomes(joined(self.sheet, columns))

    def _are_outcomes(self, cells: list[str]) -> bool:
        try:
            outcome_bits(cells, self.width)
        except InputError:
            return False
        return True

    def _guessed_outcome(self) -> list[int]:
        sheet = self.sheet
        found = self._headed(None, "state", "basis", holding=is_outcome)
        is_pauli = any(label.upper().strip("HVDARLPM |>⟩") for label in self.labels[:1])
        if len(bits := [k for k in found if self._is_bit(k)]) == self.width > 1:
            are_alike = len({tuple(words_of(sheet.headings[k])) for k in bits}) == 1
            is_alone = not any(sheet.mostly(k, self._is_whole) for k in found)
            if are_alike or (is_pauli and is_alone):
                return bits
        found = [k for k in self._varying(found) if not (sheet.is_index(k) and len(found) > 1)]
        if is_pauli:
            # A column with a slip in it is taken too, so that its line is named.
            whole = [k for k in found if sheet.mostly(k, self._is_whole)]
            found = whole or [k for k in found if self._parses([k])]
        else:  # a projector needs no outcome
            is_counted = self.parts.count is not None or len(found) > 1
            is_counted |= bool(self._headed(*_AMOUNTS, holding=is_number))
            found = [k for k in found if is_counted and sheet.mostly(k, self._is_whole)]
        column = self._one("outcome", found if any(sheet.headings) else found[:1])
        return [] if column is None else [column]

    def _is_whole(self, cell: str) -> bool:
        return len(cell) == self.width and not cell.strip("01")

    def _repeats(self) -> set[int]:
        """How often the rows come."""
        if not all(self.labels):  # a blank stands for the setting above
            return {1}
        return set(Counter(joined(self.sheet, self.parts.setting + self.parts.outcome)).values())

    def _may_count(self, column: int) -> bool:
        """Rows that come again and again are single shots, and no number beside them is a count."""
        if self.sheet.is_index(column):
            return False
        repeats = self._repeats()
        are_runs = len(repeats) == 1 or max(repeats) <= _MOST_RUNS
        return repeats == {1} or (are_runs and not is_rising(self.sheet.columns[column]))

    def _guessed_count(self) -> list[int]:
        sheet, labels = self.sheet, self.labels
        shots = [k for k in self._headed("shots", holding=is_number) if self._may_count(k)]
        for k in shots:
            if len(set(zip(labels, sheet.columns[k], strict=True))) > len(set(labels)):
                return [k] if self.parts.outcome else []
        found = self._headed(None, holding=lambda cell: is_number(cell) or cell[0] == "{")
        found = [k for k in found if self._may_count(k)]
        if self._repeats() != {1}:  # a heading that is not known may be what tells them apart
            return [] if any(sheet.headings) else [k for k in found if sheet.varies(k)]
        if not any(map(sheet.varies, found)) and (weights := self._weights()):
            return weights
        return self._varying(found if any(map(sheet.varies, found)) else found + shots)

    def _weights(self) -> list[int]:
        """Columns that are the counts only where nothing else is. Whole rates are no counts."""
        return [
            k
            for k in self._headed("condition", "derived", holding=is_number)
            if self.sheet.varies(k)
            and (match := _WEIGHT.fullmatch(self.sheet.headings[k]))
            and not (match["rate"] and self.sheet.mostly(k, str.isdigit))
        ]


def amount_kind(sheet: Sheet, parts: Parts) -> str | None:
    """What the heading, or a sign in the cells, calls the numbers that are read as counts."""
    first = next(iter(parts.spread), parts.count)
    if first is not None and sheet.mostly(first, lambda cell: cell.endswith("%")):
        return "percent"
    if parts.spread:
        return kind_of(template_of(sheet.headings[next(iter(parts.spread))])[0])
    return None if parts.count is None else kind_of(sheet.headings[parts.count])
