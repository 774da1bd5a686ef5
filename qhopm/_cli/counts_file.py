"""A laboratory's counts for one job, from CSV or JSON."""

import csv
import json
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from pathlib import Path

from qhopm._cli.job_files import circuit_names
from qhopm_core import Batch, InputError
from qhopm_core.support import text
from qhopm_core.support.errors import shown
from qhopm_core.support.values import whole_number

_COLUMNS = ("circuit", "outcome", "count")
_NAMED = 3
_Entry = tuple[str, object, object, object]


def read_counts(path: Path, batches: Sequence[Batch], *, reverse: bool) -> list[list[Counter[str]]]:
    """What `Run.tell` takes. With `reverse`, the file has the first bit last."""
    names = circuit_names(batches)
    asked = {name: batch for batch, own in zip(batches, names, strict=True) for name in own}
    counts: dict[str, Counter[str]] = {name: Counter() for name in asked}
    content, label = text.read_text(path), text.file_label(path)
    read = _json_entries if content.lstrip().startswith(("{", "[")) else _csv_entries
    for place, circuit, outcome, count in read(content, label):
        where, name = f"{label}, {place}:", str(circuit).strip().lower().removesuffix(".qasm")
        if name not in asked:
            raise InputError(
                f"{where} this job has no circuit {shown(circuit)}. Its circuits are "
                f"{names[0][0]} to {names[-1][-1]}."
            )
        bits, width = re.sub(r"[\s'\"=]", "", str(outcome)), len(asked[name].circuit.measured)
        if len(bits) != width or bits.strip("01"):
            raise InputError(
                f"{where} the outcome {shown(outcome)} is not {width} bits. If a spreadsheet "
                "dropped its leading zeros, save that column as text."
            )
        counts[name][bits[::-1] if reverse else bits] += whole_number(
            f"{where} the count", count, least=0
        )
    for name, batch in asked.items():
        if not 0 < (total := counts[name].total()) <= (batch.shots or 0):
            raise InputError(
                f"{label} has {total:,} shots of circuit {name}, and the job asked for "
                f"{batch.shots:,}. Give that many, or fewer if some were lost."
            )
    return [[counts[name] for name in own] for own in names]


def missing_shots(counts: Sequence[Sequence[Counter[str]]], batches: Sequence[Batch]) -> str:
    """A line that names the circuits with fewer shots than were asked for, if there are any."""
    short = [
        f"{name} has {row.total():,} of {batch.shots:,}"
        for batch, names, rows in zip(batches, circuit_names(batches), counts, strict=True)
        for name, row in zip(names, rows, strict=True)
        if row.total() < (batch.shots or 0)
    ]
    if not short:
        return ""
    more = f", and {len(short) - _NAMED:,} more fall short" if len(short) > _NAMED else ""
    listed = ", ".join(short[:_NAMED])
    return f"Shots are missing: {listed}{more}. The result's error will allow for that."


def _json_entries(content: str, label: str) -> Iterator[_Entry]:
    try:
        found = json.loads(content)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{label} is not valid JSON: {error}.") from error
    if not isinstance(found, dict) or not all(isinstance(row, dict) for row in found.values()):
        raise InputError(
            f'{label} does not give counts by circuit. Write {{"c01": {{"010": 7, …}}, …}}.'
        )
    for name, row in found.items():
        yield from ((f"entry {shown(name)}", name, bits, n) for bits, n in row.items())


def _csv_entries(content: str, label: str) -> Iterator[_Entry]:
    lines = content.splitlines()
    for first, line in enumerate(lines):
        delimiter = max(",;\t|", key=line.count)
        header = [
            c.strip().lower().removesuffix("s")
            for c in next(csv.reader([line], delimiter=delimiter), [])
        ]
        if set(_COLUMNS) <= set(header):
            rows = csv.reader(lines[first + 1 :], delimiter=delimiter, skipinitialspace=True)
            break
    else:
        raise InputError(f"{label} has no header. Its first line must be: {','.join(_COLUMNS)}")
    columns = [header.index(name) for name in _COLUMNS]
    for number, row in enumerate(rows, start=first + 2):
        if any(map(str.strip, row)) and not row[0].startswith("#"):
            if len(row) <= max(columns) or any(map(str.strip, row[len(header) :])):
                raise InputError(
                    f"{label}, line {number}: it has {len(row)} cells under a header of "
                    f"{len(header)}. Give a circuit, an outcome and a count."
                )
            circuit, outcome, count = (row[column] for column in columns)
            yield f"line {number}", circuit, outcome, count
