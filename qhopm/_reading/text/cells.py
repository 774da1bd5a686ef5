"""A table of amplitudes, whose cells may be complex, and whose commas may be decimal marks."""

import re
from typing import NamedTuple

from qhopm._reading.text.labels import ket_digits
from qhopm._reading.text.numerals import parse_number
from qhopm._reading.text.splitting import SHEET_ERROR, Row, lines_of, plain_separator, split
from qhopm_core import InputError
from qhopm_core.support.errors import shown

# An exact number that could not be read must be refused, and not passed over as a title.
_FORMULA = re.compile(r"[-+(\d/*]*(?i:sqrt|exp|sin|cos|rational)[(\[]")
_WORD = re.compile(r"[^\W\d_]{2}|^[^\W\d_]")
_ANY_SEPARATOR = re.compile(r"""[\s,;|"'\[\]{}()<>⟩]+""")
_BRACKETED = re.compile(r"(?:\w+\s*=\s*)?(?:(?:np\.)?array\()?([\[{][^=]*[\]}])\)?'?;?")
_WRAPPED_PAIR = re.compile(r"\( *([^\s,()]+) *, *([^\s,()]+) *\)")
# Joins "0.5 + 0.5i" and NumPy's "0. +0.5j", but not the two numbers "0.5+1j -0.5j".
_SPACED_COMPLEX = re.compile(
    r"(?<![^\s(])([+-]?[\d.,]+(?:[eE][+-]?\d+)?)(?: +([+-]) +|(?<=\.) +([+-])| +(\+))"
    r"(?=[\d.,]+(?:[eE][+-]?\d+)?[ *]?[ijI])"
)
_IMAGINARY = r"[+-][\d.]+(?:e[+-]\d+)? *j"
_BOTH_PARTS = re.compile(rf"[\d.]{_IMAGINARY}")
_DECIMAL_COMMA = re.compile(r"[^,.]*\d,\d[^,.]*(?:(?<=[+-]\d),\d[^,.]*)?|[^,.]*")


class Table(NamedTuple):
    """`header` is the last line of words above the numbers, cut as they are. It may be a title."""

    header: list[str]
    rows: list[Row]
    #: Every title and comment.
    remarks: tuple[str, ...] = ()
    separator: str = ""


def cut(text: str, label: str) -> Table:
    """The table in `text`, without comments, titles, empty rows or empty outer columns."""
    heading, heading_line = "", 0
    lines: list[tuple[int, str]] = []
    remarks = []
    for number, line, is_comment in lines_of(text):
        bare = line.strip()
        if is_comment:
            remarks.append(bare)
            if not lines:  # numpy.savetxt writes its header as a comment
                heading, heading_line = bare.lstrip("#%/ "), 0
        elif lines or not _is_heading(bare):
            numbers, _, comment = line.partition(" #")
            lines.append((number, numbers.strip(" ")))
            remarks += [comment] * bool(comment)
        elif bare.strip("-=+ "):  # not a rule under the header
            heading, heading_line = line, number
            remarks.append(bare)
    if not lines:
        raise InputError(f"{label} holds no numbers. It should list the state's amplitudes.")
    if bracketed := _BRACKETED.fullmatch("\n".join(line.strip() for _, line in lines)):
        return Table([], _bracketed_rows(bracketed[1], lines[0][0]), tuple(remarks))
    separator = _separator([line for _, line in lines], heading, label)
    rows = [Row(number, _cells(line, separator, label)) for number, line in lines]
    header = _cells(heading, separator, label)
    if heading_line and len(header) == len(rows[0].cells) and _has_amplitude(header):
        header, rows = [], [Row(heading_line, header), *rows]  # a row with a bad first cell
    return Table(*_trimmed(header, rows), tuple(remarks), separator)


def _has_amplitude(cells: list[str]) -> bool:
    return any(parse_number(cell) is not None for cell in cells[1:])


def _is_heading(line: str) -> bool:
    if (
        SHEET_ERROR.match(line)
        or _FORMULA.match(line)
        or _BRACKETED.match(line + "]")
        or line[0] in "[{"
    ):
        return False
    tokens = [token for token in _ANY_SEPARATOR.split(line) if token]
    numbers = [parse_number(token) is not None for token in tokens]
    words = [bool(_WORD.search(t)) and not n for t, n in zip(tokens, numbers, strict=True)]
    if not any(numbers) and not re.search(r"\d", line):
        return True
    if ket_digits(tokens[0]) and numbers[1:2] == [True]:  # a row that is labelled HH
        return False
    return words[0] or sum(words) > sum(numbers)


def _bracketed_rows(text: str, line: int) -> list[Row]:
    """A printed list or matrix. Where there are inner brackets, lines wrap within a row."""
    text = _WRAPPED_PAIR.sub(r"(\1;\2)", text) if ";" not in text else text.replace(";", "][")
    if re.search(r"[\]}]\s*[\]}][\s,]*[\[{]", text):
        raise InputError(f"A printed array from line {line} has three axes. Flatten it.")
    inner = text[1:-1]
    has_rows = re.search(r"[\]}]", inner)
    rows, is_numpys = [], bool(_BOTH_PARTS.search(inner))
    for part in re.split(r"[\]}]", inner) if has_rows else [inner]:
        if cells := [cell.strip("\"'").replace(";", ",") for cell in _entries(part, is_numpys)]:
            rows.append(Row(line, cells))
        line += part.count("\n")
    return rows or [Row(line, [""])]


def _entries(row: str, is_numpys: bool) -> list[str]:
    row = re.sub(r"[\[{\n]", " ", row).strip(" \t,")
    if "," in row:
        return [entry.strip() for entry in row.split(",")]
    # NumPy pads all but the longest real part, as in "0.5  -0.1j 0.125+0.3j".
    joined = re.sub(rf"(?<=[\d.]) +(?={_IMAGINARY})", "", row)
    entries = re.sub(r"(?<=[\d.]) +j", "j", joined).split()
    if is_numpys and all(map(_BOTH_PARTS.search, entries)):
        return entries
    return _words(row)


def _join_parts(match: re.Match[str]) -> str:
    return match[1] + (match[2] or match[3] or match[4])


def _words(line: str) -> list[str]:
    line = _WRAPPED_PAIR.sub(r"(\1,\2)", _SPACED_COMPLEX.sub(_join_parts, line))
    return re.sub(r"(?<=[\d.]) I\b", "I", line).split()


def _separator(lines: list[str], heading: str, label: str) -> str:
    """What parts the cells: a character, a space for any blanks, or nothing for one column."""
    text = "\n".join(line.strip() for line in lines)
    text = re.sub(r'"[^"\n]*"', "0", _WRAPPED_PAIR.sub("0", text))
    if mark := plain_separator(text):
        return mark
    if "," not in text:
        return "," if "," in heading and '"' in lines[0] else " "
    words = [_words(line) for line in text.split("\n")]
    if not all(_DECIMAL_COMMA.fullmatch(word) for row in words for word in row):
        return ","
    if len(heading.split(",")) == 2 and all(len(row) == 1 and "," in row[0] for row in words):
        return ","
    return " " if _has_decimal_commas(words, lines, label) else ","


def _has_decimal_commas(words: list[list[str]], lines: list[str], label: str) -> bool:
    """Whether lines like 0,5 are one number, not two whole ones."""
    if len(words) == 1 or not all(len(row) == 1 and row[0].count(",") == 1 for row in words):
        return len(words) > 1 or len(words[0]) > 1
    numbers = [parse_number(row[0].replace(",", ".")) for row in words]
    if None in numbers:
        return False
    if abs(sum(abs(n) * abs(n) for n in numbers if n) - 1) < 4e-3:
        return True
    if not (doubtful := [line for line in lines if not re.search(r",0+\s*$", line)]):
        return True  # both readings agree
    raise InputError(
        f"{label}: {shown(doubtful[0].strip())} could be one number with a decimal comma, or a "
        "real and an imaginary part. Use decimal points, or add the header real,imag."
    )


def _cells(line: str, separator: str, label: str) -> list[str]:
    if separator == " ":
        if '"' not in line:
            return [_with_point(word) for word in _words(line)]
        line = line.strip()
    elif "(" in line and separator == ",":
        line = _WRAPPED_PAIR.sub(r"(\1;\2)", line)
    cells = split(line, separator, label)
    return [_with_point(cell.strip("'").replace(";", ",")) for cell in cells]


def _with_point(cell: str) -> str:
    """A comma that is left inside a cell is a decimal mark, unless the cell is a pair (re,im)."""
    return cell if "." in cell or _WRAPPED_PAIR.fullmatch(cell) else cell.replace(",", ".")


def _trimmed(header: list[str], rows: list[Row]) -> tuple[list[str], list[Row]]:
    def filled(cells: list[str]) -> list[int]:
        return [column for column, cell in enumerate(cells) if cell] or [0]

    first = min(filled(row.cells)[0] for row in rows)
    rows = [Row(row.line, row.cells[first : filled(row.cells)[-1] + 1]) for row in rows]
    return header[first : filled(header)[-1] + 1], rows
