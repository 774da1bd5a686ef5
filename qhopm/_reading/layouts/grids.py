"""A table's columns, as text or as numbers."""

from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np

from qhopm._reading.physics.readings import ROUNDING, fits_qubits
from qhopm._reading.text.cells import Table, cut
from qhopm._reading.text.labels import are_labels, ket_digits
from qhopm._reading.text.numerals import parse_number
from qhopm._reading.text.splitting import Row
from qhopm_core import InputError
from qhopm_core.states.density import check_side
from qhopm_core.support.errors import shown

# Past this many characters, all but the first rows are left to NumPy's parser.
_LONG, _SAMPLE_ROWS = 200_000, 2
_BULK_SPELLINGS = (
    *(('"', ""), (" + ", "+"), (" - ", "-"), ("*^", "e")),
    *(("im", "j"), ("i", "j"), ("*I", "j")),
)


@dataclass
class Grid:
    """Rows of one width. In a long table `rows` is only the top, and `bulk` follows it."""

    header: list[str]
    rows: list[Row]
    remarks: tuple[str, ...]
    label: str
    bulk: np.ndarray | None = None
    #: The bulk's first columns, where they are labels.
    bulk_labels: list[list[str]] = field(default_factory=list)
    #: Whether lines of uneven length were joined into one column.
    is_wrapped: bool = False

    @property
    def width(self) -> int:
        """The number of columns."""
        return len(self.rows[0].cells)

    @property
    def has_halves(self) -> bool:
        """Whether its only gap is after half the rows."""
        gaps = [i for i, (a, b) in enumerate(pairwise(self.rows), 1) if b.line - a.line > 1]
        return self.bulk is None and len(self.rows) > 2 and gaps == [len(self.rows) / 2]

    def text(self, column: int) -> list[str]:
        """A column's cells. The bulk's are given only if they are labels or whole numbers."""
        cells = [row.cells[column] for row in self.rows]
        if column < len(self.bulk_labels):
            return cells + self.bulk_labels[column]
        if self.bulk is not None:
            values = self.bulk[:, column].real
            cells += [""] if (values % 1).any() else list(map(str, values.astype(int).tolist()))
        return cells

    def numbers(self, columns: list[int]) -> np.ndarray:
        """Some columns, with one row for each of the table's."""
        found = []
        for line, cells in self.rows:
            for column in columns:
                number = parse_number(cells[column])
                if number is None or not np.isfinite(number):
                    raise InputError(
                        f"{self.label}, line {line}, value {column + 1}: {shown(cells[column])} is "
                        "not a finite number. Write amplitudes like 0.5, 1+2j or 1/(2*sqrt(2)), "
                        "and no NaN."
                    )
                found.append(number)
        top = np.array(found).reshape(len(self.rows), len(columns))
        if self.bulk is None:
            return top
        rest = self.bulk[:, columns]
        return np.vstack([top, rest if top.dtype.kind == "c" or rest.imag.any() else rest.real])


def grid_of(table: Table, label: str) -> Grid:
    """With a first row that names the columns moved to the header."""
    header, rows = table.header, table.rows
    if len(rows) > 1 and _names_columns(rows[0].cells, len(rows[1].cells)):
        header, rows = rows[0].cells, rows[1:]
    width = len(rows[0].cells)
    if len(rows) > 1 and len(header) == width - 1 and all(map(ket_digits, header)):
        header = ["", *header]
    for row in rows:
        if len(row.cells) != width:
            if row is rows[-1] and table.separator == " " and _wraps(rows):
                cells = [Row(line, [cell]) for line, own in rows for cell in own]
                return Grid([], cells, table.remarks, label, is_wrapped=True)
            raise InputError(
                f"{label}, line {row.line}: {len(row.cells)} values, but line {rows[0].line} has "
                f"{width}. Give every row the same columns, with 0 in empty cells."
            )
    return Grid(header, rows, table.remarks, label)


def long_grid(text: str, label: str, *, may_refuse: bool = False) -> Grid | None:
    """A long table of plain numbers, quickly. None for any other text.

    With `may_refuse`, a density matrix that is too large is refused by its diagonal alone.
    """
    if len(text) < _LONG:
        return None
    lines = text.rstrip().split("\n")
    starts = [n for n, line in enumerate(lines[:60]) if sum(map(line[:200].count, "0123456789"))]
    starts = [n for n in starts if not lines[n].lstrip().startswith(("#", "%"))]
    if len(starts) <= 2 * _SAMPLE_ROWS or "[" in "".join(lines[n][:200] for n in starts):
        return None
    end = starts[_SAMPLE_ROWS + 1]
    try:
        table = cut("\n".join(lines[: end + 1]), label)
        grid, separator = grid_of(table, label), table.separator.strip(" ") or None
        body = [line for line in lines[end:] if line]
    except InputError:
        return None
    if may_refuse and _is_density(grid, body[1:], separator):
        check_side(len(grid.rows) + len(body) - 1, label)
    try:
        while len(grid.bulk_labels) < grid.width and are_labels(grid.text(len(grid.bulk_labels))):
            keys, body = map(list, zip(*(line.split(separator, 1) for line in body), strict=True))
            grid.bulk_labels.append([key.strip('" ') for key in keys[1:]])
        for written, plain in (*_BULK_SPELLINGS, *[(",", ".")] * (separator != ",")):
            if written in body[0] or written in body[-1]:
                body = [line.replace(written, plain) for line in body]
        kind = complex if "j" in body[0] + body[-1] else float
        bulk = np.loadtxt(body, dtype=kind, delimiter=separator, comments=None, ndmin=2)
        # The one row that both parsers have read
        shared = grid.numbers(list(range(len(grid.bulk_labels), grid.width)))[-1]
    except ValueError:
        return None
    if not (np.array_equal(shared, bulk[0]) and np.isfinite(bulk).all()):
        return None
    grid.bulk = np.pad(bulk[1:], ((0, 0), (len(grid.bulk_labels), 0)))
    return grid


def _is_density(grid: Grid, rest: list[str], separator: str | None) -> bool:
    """Whether the table is square but for an index, with a trace of 1 and a Hermitian corner."""
    top = len(grid.rows)
    if (first := grid.width - top - len(rest)) not in (0, 1):
        return False
    try:
        corner = grid.numbers(list(range(first, first + top)))
        cells = [line.split(separator, k + 1)[k] for k, line in enumerate(rest, first + top)]
    except (InputError, IndexError):
        return False
    trace = np.trace(corner) + sum(parse_number(cell.strip('" ')) or 0 for cell in cells)
    return bool(abs(trace - 1) < ROUNDING and np.allclose(corner, corner.conj().T, atol=1e-4))


def _names_columns(cells: list[str], width: int) -> bool:
    """A row that merely counts could be amplitudes, unless it leaves a corner empty."""
    names = cells[1:] if len(cells) == width and not ket_digits(cells[0]) else cells
    if len(names) > 2 and are_labels(names) and len(set(names)) >= len(names) / 2:
        return True
    counts = [[str(n + first) for n in range(len(names))] for first in (0, 1)]
    return len(names) == width - 1 and names in counts and (names is cells or not cells[0])


def _wraps(rows: list[Row]) -> bool:
    """Whether the last line is the short end of a vector, as Fortran prints one."""
    count = sum(len(row.cells) for row in rows)
    return len(rows[-1].cells) < len(rows[0].cells) > 2 and count >= 4 and fits_qubits(count)
