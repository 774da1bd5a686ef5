"""What only the command line takes: a state on standard input, and a sweep's values as text."""

import re
import shutil
import sys
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from qhopm._reading.text.expressions import evaluate
from qhopm_core import InputError
from qhopm_core.support import text
from qhopm_core.support.errors import shown
from qhopm_core.support.values import whole_number

_STDIN = "-"
_MOST_VALUES = 10**6
# A name, or OpenQASM, whose includes are then sought in the working folder.
_KEPT_AS_TEXT = re.compile(r"\A\s*[A-Za-z]+[:\[][\d:,{} ]+\]?\s*\Z|^\s*OPENQASM\s", re.MULTILINE)


@contextmanager
def with_stdin(states: Sequence[str]) -> Iterator[list[str]]:
    """`states`, with what standard input holds in place of `-`."""
    if _STDIN not in states:
        yield list(states)
        return
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "stdin")
        if hasattr(sys.stdin, "buffer"):
            with path.open("wb") as file:
                shutil.copyfileobj(sys.stdin.buffer, file)
        else:
            path.write_text(sys.stdin.read() if sys.stdin else "", encoding="utf-8")
        if not (head := text.decode(text.read_start(path, 2**16))).strip():
            raise InputError("Standard input is empty. Pipe a state into it, or name one.")
        is_text = _KEPT_AS_TEXT.search(head) and "\0" not in head
        piped = text.read_text(path).rstrip() if is_text else str(path)
        yield [piped if state == _STDIN else state for state in states]


def parse_values(given: Sequence[str]) -> Any:
    """The `values` of a sweep, from each `--values`."""
    named = [part.rpartition("=")[::2] for part in given]
    if len(named) == 1 and not named[0][0]:
        return _numbers(named[0][1])
    columns = {name.strip(): _numbers(numbers) for name, numbers in named}
    if "" in columns or len(columns) < len(named):
        raise InputError("Give each --values its own parameter's name, as in --values x=0:1:11.")
    varies = any(len(column) > 1 for column in columns.values())
    return {k: v[0] if varies and len(v) == 1 else v for k, v in columns.items()}


def _numbers(listed: str) -> list[float]:
    parts = listed.split(":")
    found = [evaluate(part) for part in (listed.split(",") if len(parts) == 1 else parts)]
    numbers = [number for number in found if isinstance(number, float)]
    if len(numbers) < len(found) or len(parts) not in (1, 3):
        raise InputError(
            f"Cannot read --values {shown(listed)}. Write a list such as 0,0.5,pi/2, or "
            "FIRST:LAST:COUNT such as 0:pi:21."
        )
    if len(parts) == 3:
        count = whole_number("COUNT in --values FIRST:LAST:COUNT", parts[2], most=_MOST_VALUES)
        return np.linspace(numbers[0], numbers[1], count).tolist()
    return numbers
