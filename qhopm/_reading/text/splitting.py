"""The one splitter of tables, for amplitudes and for counts: lines, comments and cells."""

import csv
import re
from collections.abc import Iterator
from typing import NamedTuple

from qhopm_core import InputError
from qhopm_core.support.errors import shown

# Spreadsheets write their errors, such as #REF!, with the comment mark.
SHEET_ERROR = re.compile(r"#[A-Z/0]{3,}[!?]|#?(?i:n/a)\b")
_COMMENT_MARKS = ("#", "%", "//")
_KET = re.compile(r"\|[\w +\-]+[>⟩]")
_GROUP = re.compile(r'"[^"]*"|\([^()]*\)|\{[^{}]*\}|\[[^\[\]]*\]')
# It stands in for a separator inside brackets. No text file holds it.
_HELD = "\0"


class Row(NamedTuple):
    """The cells of one line, which is counted from 1."""

    line: int
    cells: list[str]


def lines_of(text: str) -> Iterator[tuple[int, str, bool]]:
    """Each line that holds more than separators: its number, its text, and if it is a comment."""
    for number, line in enumerate(text.split("\n"), start=1):
        if (bare := line.strip()).strip("\t ,;|\"'"):
            yield number, line, bare.startswith(_COMMENT_MARKS) and not SHEET_ERROR.match(bare)


def plain_separator(text: str) -> str | None:
    """The mark in `text` that can be nothing but a separator. A comma may be a decimal mark."""
    for mark in (";", "\t"):
        if mark in text:
            return mark
    return "|" if "|" in text and not _KET.search(text) else None


def without_groups(line: str) -> str:
    """With a 0 for all that stands in quotes or brackets."""
    return _GROUP.sub("0", line)


def split(line: str, separator: str, label: str, *, grouped: bool = False) -> list[str]:
    """The cells, unquoted. With `grouped`, what stands in brackets stays together too."""
    if grouped:
        line = _GROUP.sub(lambda group: group[0].replace(separator, _HELD), line)
    try:
        cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
    except csv.Error as error:
        raise InputError(f"{label}: cannot split {shown(line)} into cells. Correct it.") from error
    return [cell.replace(_HELD, separator).strip() for cell in cells]
