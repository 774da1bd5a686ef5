"""A table of counts as columns under their headings, with every line accounted for."""

import re
from collections import Counter
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cache
from itertools import chain, pairwise

from qhopm._reading.text.numerals import parse_number
from qhopm._reading.text.splitting import Row, lines_of, plain_separator, split, without_groups
from qhopm_core import InputError
from qhopm_core.analysis.labels import is_outcome, outcome_bits
from qhopm_core.support.errors import shown

Test = Callable[[str], object]

# All is pandas's word for a total, and ALL a projector.
TOTAL = re.compile(r"(?i:(?:\S+ )?(?:(?:sub)?totals?|sum):?)|All")
_RULE = re.compile(r"[-=+:|\s]*[-=]{3}[-=+:|\s]*")
_BARE = re.compile(r"(?:[-=+:|]|\([^()]*\)|\[[^\[\]]*\])*")
_GROUPED = r"[1-9]\d{{0,2}}(?:{}\d{{3}})+(?:[.,]\d+)?"
# So many cells show what a column holds, and so many lines what parts them.
_SAMPLE = 200


@dataclass(frozen=True)
class Sheet:
    """`columns[k][n]` stood on line `lines[n]`, under `headings[k]`, which may be blank."""

    label: str
    headings: list[str]
    columns: list[list[str]]
    lines: list[int]
    notes: tuple[str, ...] = ()
    #: What a line is called: records have no lines.
    unit: str = "line"
    separator: str = ""

    def place(self, row: int) -> str:
        """Where the user will find this row."""
        return f"{self.label}, {self.unit} {self.lines[row]}"

    def name(self, column: int) -> str | int:
        """What `columns=` calls it: its heading, or else its number from 1."""
        heading = self.headings[column]
        return heading if heading and self.headings.count(heading) == 1 else column + 1

    def mostly(self, column: int, test: Test) -> bool:
        """Whether most filled cells pass, so that a slip is refused and changes no reading."""
        cells = [cell for cell in self.columns[column] if cell]
        cells = cells[:: len(cells) // _SAMPLE + 1]
        return 2 * sum(bool(test(cell)) for cell in cells) > len(cells)

    def varies(self, column: int) -> bool:
        """A value in the first row alone stands for all, as in merged cells."""
        first, *others = self.columns[column]
        return any(others) and any(cell != first for cell in others)

    def is_index(self, column: int) -> bool:
        """Whether it numbers the rows."""
        cells = self.columns[column]
        return any(all(c == str(n) for n, c in enumerate(cells, first)) for first in (0, 1))

    def melted(self, across: list[int], heading: str) -> "Sheet":
        """With a row for each filled cell of the columns `across`, beside that cell's heading."""
        places = [(n, k) for k in across for n, cell in enumerate(self.columns[k]) if cell]
        kept = [
            k for k, own in enumerate(self.headings) if k not in across and not TOTAL.fullmatch(own)
        ]
        return replace(
            self,
            headings=[*(self.headings[k] for k in kept), heading, "count"],
            columns=[
                *([self.columns[k][n] for n, _ in places] for k in kept),
                [self.headings[k] for _, k in places],
                [self.columns[k][n] for n, k in places],
            ],
            lines=[self.lines[n] for n, _ in places],
        )


def is_number(cell: str) -> bool:
    """Whether it is a real number, however its digits are grouped."""
    return isinstance(parse_number(re.sub(r"[,.'’\"= _%]", "", cell)), float)


def numbers(cells: list[str], *, marks: str = ",") -> list[float | str]:
    """The cells' values, or the cell itself where it has none.

    One of `marks` parts thousands only if it can do so in every cell.
    """
    plain = {
        cell: re.sub(r"(?<=\d)[ '’_](?=\d{3}(?!\d))", "", cell.strip("'\"=% "))
        for cell in set(cells)
    }
    for mark in marks:
        grouped = re.compile(_GROUPED.format(re.escape(mark)))
        if all(grouped.fullmatch(text) for text in plain.values() if mark in text):
            plain = {cell: text.replace(mark, "") for cell, text in plain.items()}
    values = {cell: parse_number(text.replace(",", ".")) for cell, text in plain.items()}
    return [value if isinstance(value := values[cell], float) else cell for cell in cells]


def is_rising(cells: list[str], *, strictly: bool = True) -> bool:
    """Whether each is a larger number than the last, as a clock's readings are."""
    values = [value for value in numbers(cells) if isinstance(value, float)]
    return len(values) == len(cells) and all(
        a < b if strictly else a <= b for a, b in pairwise(values)
    )


def sheet_of(content: str, label: str, is_key: Test, is_heading: Test) -> Sheet:
    """`is_key` knows the cells that name a setting, and `is_heading` those that name a part."""
    lines = list(lines_of(content))
    separator = _separator([line for _, line, is_comment in lines if not is_comment])
    rows: list[Row] = []
    comments = []
    for number, line, is_comment in lines:
        if is_comment:  # numpy.savetxt writes its header as one
            comments.append(Row(number, _cells(line.lstrip("#%/ "), separator, label)))
        elif rows or not _RULE.fullmatch(line):
            rows.append(Row(number, _cells(line, separator, label)))
    is_key = cache(is_key)
    header, above, rows = _parted(rows, comments, is_key, is_heading, separator)
    notes = [_passed_over(row) for row in above if _is_data(row.cells, is_key)]
    for end in (0, -1):  # units under the header, and remarks at the foot
        while rows and not _has_data(rows[end].cells, is_key):
            if not _BARE.fullmatch("".join((row := rows.pop(end)).cells)):
                notes.append(_passed_over(row))
    totals = [row for row in rows if _is_total(row.cells, rows[0].cells, is_key)]
    skipped = {row.line for row in totals}
    rows = [row for row in rows if row.cells != header and row.line not in skipped]
    if not rows:
        raise InputError(
            f"{label} has no row of counts. Write columns that name the setting, the outcome and "
            "the count, such as XZ,01,17."
        )
    sheet = _squared(label, header, rows)
    notes += [
        f"The total on line {total.line} is not the sum of the rows above it. Rows may be missing."
        for total, before in zip(totals, [Row(0, []), *totals], strict=False)
        if not _adds_up(total, before.line, sheet)
    ][:1]
    return replace(sheet, notes=tuple(notes), separator=separator)


def _separator(lines: list[str]) -> str:
    """What most lines have, since a title or a remark may hold any mark."""
    bare = [without_groups(line.strip(" ")) for line in lines[:: len(lines) // _SAMPLE + 1]]
    votes = Counter(plain_separator(line) or ("," if "," in line else " ") for line in bare)
    return max(";\t|, ", key=votes.__getitem__)


def _cells(line: str, separator: str, label: str) -> list[str]:
    # After a number, a # begins a remark. In a header it may stand for "number".
    line = re.sub(r'(?<=\d)\s+#[^"]*$', "", line) if "#" in line else line
    line = line.replace("\t", " ").strip() if separator == " " else line
    return split(line, separator, label, grouped=True)


def _is_value(cell: str) -> bool:
    return is_number(cell) or cell[:1] == "{" or (is_outcome(cell) and not cell.isalpha())


def _is_data(cells: list[str], is_key: Test) -> bool:
    keys = [cell for cell in cells if is_key(cell)]
    return bool(keys) and (
        any(_is_value(cell) for cell in cells if cell not in keys)
        # A shot such as XZ,HV has no number.
        or (len(cells) == len(keys) == 2 and is_outcome(keys[1]) and not is_outcome(keys[0]))
    )


def _has_data(cells: list[str], is_key: Test) -> bool:
    return any(is_key(cell) or _is_value(cell) for cell in cells) and not _BARE.fullmatch(
        "".join(cells)
    )


def _is_total(cells: list[str], first: list[str], is_key: Test) -> bool:
    """Whether that word stands where the first row has its setting or outcome, or its number."""
    if not any(map(TOTAL.fullmatch, cells)):
        return False
    keys = [k for k, cell in enumerate(first) if is_key(cell) and not TOTAL.fullmatch(cell)]
    if not any(is_key(cells[k]) and not TOTAL.fullmatch(cells[k]) for k in keys if k < len(cells)):
        return True
    return any(TOTAL.fullmatch(a) and is_outcome(b) for a, b in zip(cells, first, strict=False))


def _names_outcomes(cells: list[str]) -> bool:
    """Whether they could head a wide table."""
    values = [cell for cell in cells if is_outcome(cell) and not cell.isalpha()]
    if len(values) < 4:
        return False
    for width in (len(values[0]), len(values).bit_length() - 1):
        with suppress(InputError):
            return len(set(outcome_bits(values, width))) == len(values)
    return False


def _filled(cells: list[str]) -> int:
    return sum(map(bool, cells))


def _parted(
    rows: list[Row], comments: list[Row], is_key: Test, is_heading: Test, separator: str
) -> tuple[list[str], list[Row], list[Row]]:
    """The header, the titles above it, and all that follows it."""

    def score(cells: list[str]) -> int:
        is_across = sum(bool(is_key(cell)) for cell in cells) > 1 and not _is_data(cells, is_key)
        return sum(bool(is_heading(cell)) for cell in cells) + 2 * (
            is_across or _names_outcomes(cells)
        )

    starts = (
        n
        for n, row in enumerate(rows)
        if all(_is_data(each.cells, is_key) for each in rows[n : n + 2])
    )
    lone = (n for n, row in enumerate(rows) if _is_data(row.cells, is_key))
    if (start := next(chain(starts, lone), None)) is None:  # the settings may be the headings
        start = max(range(len(rows[:_SAMPLE])), key=lambda n: score(rows[n].cells), default=0) + 1
        if start >= len(rows) or score(rows[start - 1].cells) < 2:
            return [], [], []
    elif start + 1 < len(rows) and score(rows[start].cells) > 1 + score(rows[start + 1].cells):
        start += all(score(row.cells) < 2 for row in rows[:start])  # as in A,B,00,01,10,11
    first = rows[start]

    def fits(row: Row) -> bool:
        if score(row.cells) > 1 and separator != " ":
            return True
        is_whole = len(row.cells) >= _filled(first.cells) - (score(row.cells) > 1)
        is_worded = score(row.cells) or not any(
            is_number(cell) or (len(cell) > 1 and is_key(cell)) for cell in row.cells
        )
        is_narrow = separator != " " or len(row.cells) <= len(first.cells)
        return bool(is_whole and is_worded and is_narrow and _filled(row.cells) > 1)

    headers = [row for row in rows[:start] if fits(row)] or [
        row
        for row in comments
        if row.line < first.line and len(row.cells) == len(first.cells) and score(row.cells)
    ]
    if headers:
        header = max(headers, key=lambda row: (min(score(row.cells), 2), _filled(row.cells), row))
        above = [row for row in rows[:start] if row.line < header.line]
        return header.cells, above, [row for row in rows if row.line > header.line]
    for n, row in enumerate(rows[:start]):  # a slip in the first row does not make it a title
        is_alike = _filled(row.cells) == _filled(first.cells) and any(map(is_number, row.cells))
        if is_alike or _is_data(row.cells, is_key):
            return [], [], rows[n:]
    return [], [], rows[start:]


def _passed_over(row: Row) -> str:
    text = " ".join(row.cells).strip()
    return f"Line {row.line}, {shown(text)}, stands outside the table, and was not read."


def _squared(label: str, header: list[str], rows: list[Row]) -> Sheet:
    """Only blank cells may lie beyond the header, or beyond the first row if there is none."""
    lengths = {len(row.cells) for row in rows}
    if lengths == {len(header) + 1} and all(row.cells[-1] for row in rows):
        names = [row.cells[0] for row in rows]
        if len(set(names)) == len(names) > 1 and header:  # R gives its rows' names no heading
            header = ["", *header]
    model = header or rows[0].cells
    width = max(k for k, cell in enumerate(model) if cell) + 1
    # A spreadsheet may leave out the cells of a last column that is mostly blank.
    least = width - (2 * sum(any(row.cells[width - 1 :]) for row in rows) < len(rows))
    for line, cells in rows:
        if len(cells) < least or any(cells[len(model) :]):
            raise InputError(
                f"{label}, line {line}: it has {len(cells)} cells, and the "
                f"{'header' if header else 'first row'} has {len(model)}. Give every row the same "
                "columns."
            )
    columns = [[cells[k] if k < len(cells) else "" for _, cells in rows] for k in range(len(model))]
    return Sheet(label, header or [""] * len(model), columns, [row.line for row in rows])


def _adds_up(total: Row, since: int, sheet: Sheet) -> bool:
    """Whether one of its numbers sums a column, from the top or from the total before."""
    for cell, column in zip(total.cells, sheet.columns, strict=False):
        if not is_number(cell):
            continue
        stated, *values = numbers([cell, *column], marks=",.")
        for first in (since, 0):
            own = [v for v, n in zip(values, sheet.lines, strict=True) if first < n < total.line]
            found = sum(value for value in own if isinstance(value, float))
            if isinstance(stated, float) and abs(found - stated) < 0.01:
                return True
    return False
