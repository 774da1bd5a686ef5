"""Finding the exact numbers in a text, and writing them as decimals."""

import re
from collections.abc import Iterator

from qhopm._reading.text.expressions import evaluate
from qhopm._reading.text.numerals import is_plain, parse_number

_SIGN_OF_ONE = re.compile(r"[/√^π\\*]|(?i:sqrt|exp|sin|cos|rational|complex)[(\[]|\b(?:I|[Pp]i)\b")
_COMMENT = re.compile(r"\s*(?:#|%|//)")
_MARK = re.compile(r"""[()\[\]{},;\t\n"'|]""")
_BEFORE_GROUP = re.compile(r"[^\W\d_]|[\^√]")
_GAP = re.compile(r"(?<![-+*/^ ]) +(?![*/^ ]|[-+] |I\b)")
_WRAPPED = re.compile(r"(?<=[-+*/^(\[]) *\n *|\n *(?=[*/^)]|[-+] )")

Span = tuple[int, int]


def exact_number(text: str) -> float | complex | None:
    """The number in `text`, be it a decimal or an expression."""
    number = parse_number(text)
    return evaluate(text.strip()) if number is None and _SIGN_OF_ONE.search(text) else number


def with_decimals(text: str) -> str:
    """`text` with each cell that is an expression replaced by its value."""
    lines = text.split("\n")
    doubtful = (line for line in lines if not (is_plain(line) or _COMMENT.match(line)))
    if not any(map(_SIGN_OF_ONE.search, doubtful)):
        return text
    if re.search(r"^[ \t]*[\[{].*,", text, re.MULTILINE):  # Mathematica wraps lines anywhere
        lines = _WRAPPED.sub(" ", text).split("\n")
    cells = [[] if _COMMENT.match(line) else list(_cells(line)) for line in lines]
    rows = [(line, spans) for line, spans in zip(lines, cells, strict=True) if spans]
    if all(len(spans) == 1 for _, spans in rows):  # no separator, so spaces may be one
        words = [
            list(_words(line, spans[0])) if spans else []
            for line, spans in zip(lines, cells, strict=True)
        ]
        counts = {
            len(spans)
            for line, spans in zip(lines, words, strict=True)
            if spans and exact_number(line[slice(*spans[0])]) is not None
        }
        # Rows of unequal length are rather one column, with products such as 2 Sqrt[3].
        if len(counts) == 1:
            cells = words
    elif re.search(r"^[ \t]*\[", text, re.MULTILINE) and not any("," in line for line, _ in rows):
        # MATLAB's [1 0; 0 1/2]
        cells = [
            [w for span in spans for w in _words(line, span)]
            for line, spans in zip(lines, cells, strict=True)
        ]
    return "\n".join(map(_replaced, lines, cells))


def _cells(line: str) -> Iterator[Span]:
    """What lies between separators and a list's brackets. A function's brackets are inside."""
    start = depth = 0
    closed = -1
    for mark in _MARK.finditer(line + "\n"):
        sign, at = mark[0], mark.start()
        follows = at and (_BEFORE_GROUP.match(line[at - 1]) or (sign == "{" and closed == at - 1))
        if sign == "(" or (sign in "[{" and (depth or follows)):
            depth += 1
        elif depth and sign in ")]}":
            depth, closed = depth - 1, at
        elif not depth and sign != ")":
            if line[start:at].strip():
                yield start, at
            start = at + 1


def _words(line: str, span: Span) -> Iterator[Span]:
    """A cell cut at spaces, but for those in brackets and, as in MATLAB, around an operator."""
    cell = line[slice(*span)]
    start, end = span[0] + len(cell) - len(cell.lstrip()), span[0] + len(cell.rstrip())
    depth, counted = 0, start
    for gap in _GAP.finditer(line, start, end):
        passed, counted = line[counted : gap.start()], gap.start()
        depth += sum(map(passed.count, "([{")) - sum(map(passed.count, ")]}"))
        if not depth:
            yield start, gap.start()
            start = gap.end()
    yield start, end


def _replaced(line: str, spans: list[Span]) -> str:
    values = [exact_number(line[start:end]) for start, end in spans]
    parts, done = [], 0
    for (start, end), value in zip(spans, values, strict=True):
        cell = line[start:end].strip()
        is_heading = cell.isalpha() and None in values
        if value is not None and parse_number(cell) is None and not is_heading:
            parts += [line[done:start], f"{value:.17e}"]
            done = end
    return "".join(parts) + line[done:]
