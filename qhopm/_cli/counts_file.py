"""A laboratory's counts for one job, from CSV or JSON."""

import json
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

from qhopm._cli.job_files import circuit_names
from qhopm._counts.entries import read_sheet, table_of
from qhopm._counts.parts import Settings, amount_kind
from qhopm_core import Batch, InputError
from qhopm_core.analysis.labels import outcome_bits
from qhopm_core.support import text
from qhopm_core.support.errors import shown
from qhopm_core.support.values import whole_number

_NAMED = 3
_Entry = tuple[str, object, object, object]


def read_counts(
    path: Path, batches: Sequence[Batch], *, reverse: bool
) -> tuple[list[list[Counter[str]]], list[str]]:
    """What `Run.tell` takes, and any warnings. With `reverse`, the file has the first bit last."""
    names = circuit_names(batches)
    asked = {name: batch for batch, own in zip(batches, names, strict=True) for name in own}
    widths = {name: len(batch.circuit.measured) for name, batch in asked.items()}
    counts: dict[str, Counter[str]] = {name: Counter() for name in asked}
    content, label = text.read_text(path), text.file_label(path)
    if content.lstrip().startswith(("{", "[")):
        entries, notes = list(_json_entries(content, label)), list[str]()
    else:
        entries, notes = _table_entries(content, label, widths)
    for place, circuit, _, _ in entries:
        if _name(circuit) not in asked:
            raise InputError(
                f"{place}: this job has no circuit {shown(circuit)}. Its circuits are "
                f"{names[0][0]} to {names[-1][-1]}."
            )
    for width in sorted(set(widths.values())):
        own = [entry for entry in entries if widths[_name(entry[1])] == width]
        strings = outcome_bits([e[2] for e in own], width, [e[0] for e in own].__getitem__)
        for (place, circuit, _, count), bits in zip(own, strings, strict=True):
            number = whole_number(f"{place}: the count", count, least=0)
            counts[_name(circuit)][bits[::-1] if reverse else bits] += number
    for name, batch in asked.items():
        if not 0 < (total := counts[name].total()) <= (batch.shots or 0):
            raise InputError(
                f"{label} has {total:,} shots of circuit {name}, and the job asked for "
                f"{batch.shots:,}. Give that many, or fewer if some were lost."
            )
    return [[counts[name] for name in own] for own in names], notes


def _name(circuit: object) -> str:
    return str(circuit).strip(" '").lower().removesuffix(".qasm")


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
        yield from ((f"{label}, entry {shown(name)}", name, bits, n) for bits, n in row.items())


def _table_entries(
    content: str, label: str, widths: Mapping[str, int]
) -> tuple[list[_Entry], list[str]]:
    settings = Settings("circuit", lambda cell: widths.get(_name(cell), 0), None)
    table = table_of(read_sheet(content, label, settings), settings)
    if table.entries[0].outcome is None or amount_kind(table.sheet, table.parts) == "percent":
        raise InputError(
            f"{label} has no outcomes, or no whole counts. Give the columns circuit, outcome and "
            "count."
        )
    place = table.sheet.place
    return [(place(e.row), e.setting, e.outcome, e.amount) for e in table.entries], table.notes
