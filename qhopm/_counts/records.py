"""Counts in JSON and in dictionaries: by basis or as records, with or without metadata."""

import json
import re
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any

import numpy as np

from qhopm._counts import arrays, laboratories, sdks, tables
from qhopm._counts.extras import check_order, passing_over, read_as
from qhopm._counts.headings import Columns
from qhopm._counts.shapes import (
    BASIS,
    COUNTS,
    are_outcomes,
    flattened,
    holds_counts,
    is_counts,
    is_nested,
    is_record,
    is_scalar,
    labels_in,
    leaf,
    rows_of_columns,
)
from qhopm._reading.layouts.nested import parse_json
from qhopm_core import InputError
from qhopm_core.analysis.labels import basis_labels, letters_of
from qhopm_core.analysis.measurements import parse_readout
from qhopm_core.measuring.basis_counts import BasisCounts
from qhopm_core.support.errors import shown
from qhopm_core.support.notices import Notice

_SHOTS = re.compile(r"(?:n_?|num_|total_)?shots|repetitions", re.IGNORECASE)
_PARTS = ("basis", "outcome", "count")


@dataclass
class Asked:
    """What the reader of tables needs, since it has the rule for keys that vary between rows."""

    label: str
    columns: Columns
    #: The user's own `shots`, which says more than a file's.
    shots: int | None = None
    #: Whether the input was a table or records, to which alone `columns` applies.
    has_columns: bool = False

    def gave(self, shots: Any) -> bool:
        """Whether these shots are the user's."""
        return isinstance(shots, int) and shots == self.shots

    def text(self, content: str, shots: Any) -> BasisCounts:
        self.has_columns = True
        return tables.from_table(content, self.label, shots, self.columns)

    def table(
        self, header: Sequence[Any], rows: Iterable[Sequence[Any]], shots: Any
    ) -> BasisCounts:
        self.has_columns = True
        records = [dict(zip(header, map(_cell, row), strict=True)) for row in rows]
        return tables.from_records(records, self.label, shots, self.columns)


def parsed(content: str, label: str) -> Any:
    """JSON, or JSON Lines. A key that came twice would otherwise lose its first counts."""
    lines = [line.strip() for line in content.splitlines() if line.strip()]
    if len(lines) > 1 and all(line[0] + line[-1] == "{}" for line in lines):
        content = "[" + ",\n".join(lines) + "]"
    twice: list[str] = []

    def note(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        if len(found := dict(pairs)) < len(pairs):
            twice.append(Counter(key for key, _ in pairs).most_common(1)[0][0])
        return found

    value = parse_json(content, label, object_pairs_hook=note)
    if twice:
        raise InputError(
            f"The key {shown(twice[0])} comes twice in one object. Keep one, or add their counts."
        )
    return value


def from_object(given: Any, shots: Any, asked: Asked) -> BasisCounts:
    """Anything but a file or a table."""
    if (found := sdks.from_sdk(given, shots)) is not None:
        return found
    if isinstance(given, Mapping) and given:
        return _from_mapping(given, shots, asked)
    if isinstance(given, list | tuple) and given:
        if all(isinstance(each, Mapping) and each for each in given):
            if all(all(map(letters_of, each)) for each in given):  # [{"XZ": counts}, …]
                return _by_basis([pair for each in given for pair in each.items()], shots, asked)
            return _from_records(given, shots, asked)
        if all(isinstance(row, list | tuple) and row for row in given):
            if all(len(row) == 2 and are_outcomes(row[1]) for row in given):
                return _by_basis(given, shots, asked)
            if all(all(map(is_scalar, row)) for row in given) and any(map(letters_of, given[-1])):
                content = "\n".join("\t".join(map(_cell, row)) for row in given)
                return asked.text(content, shots)
    raise InputError(
        f"Cannot read {shown(given)}, of type {type(given).__name__}, as measurements. Give "
        "qhopm.Measurements(bases, outcomes), counts by basis such as {'XZ': {'01': 7}}, or a "
        "file. For a state, use classical, and for a batch of states, survey."
    )


def _from_mapping(given: Mapping[Any, Any], shots: Any, asked: Asked) -> BasisCounts:
    if "measurement_states" in given:
        return laboratories.from_kwiat_json(given)
    if rows := rows_of_columns(given):
        return asked.table(rows[0], rows[1:], shots)
    if arrays.are_arrays(given):
        return arrays.from_arrays(given, shots)
    rest = dict(given)
    # Above the bases, a total may be of them all.
    stated = [key for key in given if _SHOTS.fullmatch(str(key)) and "total" not in key.lower()]
    shots = next(map(rest.pop, stated), shots)
    readout = rest.pop("readout") if isinstance(given.get("readout"), list | np.ndarray) else None
    labels, inner = labels_in(rest), [key for key in rest if holds_counts(rest[key])]
    if labels:
        _check_beside(labels, rest, inner)
        found = _by_basis([(key, rest.pop(key)) for key in labels], shots, asked)
    elif len(inner) > 1 and all(is_record(rest[key]) for key in inner):
        named = [{"key": str(key), **rest.pop(key)} for key in inner]
        found = _from_records(named, shots, asked)
    elif len(inner) > 1:
        raise InputError(
            f"There are counts under each of {shown(inner)}, which may be different states. Give "
            "those of one key."
        )
    elif inner:
        found = from_object(rest.pop(inner[0]), shots, asked)
    elif are_outcomes(given) or is_record(given) or are_outcomes(given.get("counts")):
        raise InputError(
            "These are counts in one basis, which cannot show entanglement. Give counts for "
            "several, under their labels, such as {'ZZ': counts, 'XX': counts}."
        )
    else:
        raise InputError(
            f"None of the keys {shown(list(given))} is a basis label such as 'XZ', or holds counts "
            "with such labels. Give counts by basis, such as {'XZ': {'01': 7}}."
        )
    for key in filter(lambda key: is_counts(rest[key]), rest):
        found = found.noting("input", f"The counts under {shown(key)} were not used.")
    if readout is not None:
        found = replace(found, readout=parse_readout(readout, found.qubits))
    return passing_over(found, rest)


def _check_beside(labels: list[Any], given: Mapping[Any, Any], inner: list[Any]) -> None:
    """A key beside the labels must not be a slip for one, nor hold more counts by basis."""
    first, known = labels[0], set(labels)
    for key, value in given.items():
        if key in known:
            continue
        is_word = re.search(r"[a-z]{3}", str(key))
        is_count = isinstance(value, Real) and is_scalar(given[first]) and str(key).isupper()
        is_shots = isinstance(value, list) and isinstance(given[first], list)
        is_slip = not is_word and (is_counts(value) or is_nested(value) or is_shots)
        is_label = len(letters_of(key) or "") > 1 and str(key).isupper()
        if is_slip or is_label or (is_count and len(str(key)) > 1):
            basis_labels([first, key], lambda _: "Among the keys")
        if is_slip or is_label or key in inner:
            raise InputError(
                f"The entry {shown(key)} is unlike that of the basis {shown(first)} beside it. "
                "Give every basis its counts in the same way, and those of one state alone."
            )


def _by_basis(pairs: Sequence[Sequence[Any]], shots: Any, asked: Asked) -> BasisCounts:
    labels, rows = [label for label, _ in pairs], [row for _, row in pairs]
    if all(map(is_scalar, rows)):
        letters = basis_labels(labels)
        places = [f"Entry {shown(label)}" for label in labels]
        found = tables.from_projectors(
            list(zip(places, letters, rows, [1.0] * len(rows), strict=True))
        )
        return read_as(found, "a count for each projector")
    if any(isinstance(row, Mapping) and not all(map(is_scalar, row.values())) for row in rows):
        records = [
            {"basis": label, **(row if isinstance(row, Mapping) else {"counts": row})}
            for label, row in pairs
        ]
        return _from_records(records, shots, asked)
    if isinstance(shots, Mapping):
        shots = [shots.get(label) for label in labels]
    return read_as(sdks.from_labelled(labels, rows, shots, asked.gave(shots)), "counts by basis")


def _from_records(records: Sequence[Any], shots: Any, asked: Asked) -> BasisCounts:
    flat = list(map(flattened, records))
    names = dict.fromkeys(name for record in flat for name in record)
    columns = {name: [record.get(name) for record in flat] for name in names}
    held = [name for name, column in columns.items() if any(map(is_counts, column))]
    listed = [k for k in columns if COUNTS.fullmatch(leaf(k)) and are_outcomes(columns[k][0])]
    if not (held or listed):
        return asked.table(list(columns), zip(*columns.values(), strict=True), shots)
    asked.has_columns = True
    for part, keys in asked.columns.items():
        for key in keys:
            if key not in columns or part not in ("basis", "count", "ignore"):
                raise InputError(
                    f"columns gives {shown(key)} as the {part}. For these records, give the "
                    f"basis, the count or keys to ignore, from {shown(list(columns), width=200)}."
                )
    chosen = {
        part: [str(key) for key in asked.columns.get(part, ())]
        for part in ("basis", "count", "ignore")
    }
    of_counts = _the_one("count", chosen["count"], [k for k in held if k in listed], held, listed)
    labelled = [k for k in columns if k != of_counts and all(map(letters_of, columns[k]))]
    named = [k for k in columns if k != of_counts and BASIS.fullmatch(leaf(k))]
    own = [k for k in chosen["basis"] if k != of_counts]
    of_bases = _the_one("basis", own, [k for k in named if k in labelled], labelled, named)
    bases, rows = columns.pop(of_bases), columns.pop(of_counts)
    for number in (k for k, row in enumerate(rows) if row is None):
        raise InputError(f"Row {number} has no {shown(of_counts)}. Give its counts.")
    shots = next((columns.pop(k) for k in list(columns) if _SHOTS.fullmatch(leaf(k))), shots)
    found = read_as(
        sdks.from_labelled(bases, rows, shots, asked.gave(shots)),
        f"records of {of_bases} and {of_counts}",
    )
    columns = {name: column for name, column in columns.items() if name not in chosen["ignore"]}
    for name, column in columns.items():
        check_order(name, column, found.qubits)
    extras = {
        name: column
        for name, column in columns.items()
        if name not in (*held, *listed, *_PARTS) and len(set(map(_cell, column))) > 1
    }
    # Rows that were dropped as empty would no longer line up.
    if extras and of_bases in labelled and len(found.gates) == len(rows):
        judged = _judged(basis_labels(bases), found, extras, asked.label, chosen["ignore"])
        found = replace(found, notices=tuple(dict.fromkeys((*found.notices, *judged))))
        columns = {name: column for name, column in columns.items() if name not in extras}
    return passing_over(found, columns, len(rows))


def _the_one(part: str, *choices: list[str]) -> str:
    found = next(filter(None, choices), [])
    if len(found) != 1:
        which = f"any of {shown(found)}" if found else "no key"
        raise InputError(
            f"The {part} of each record could be under {which}. Write records like "
            f"{{'basis': 'XZ', 'counts': {{'01': 7}}}}, or give columns={{'{part}': key}}."
        )
    return found[0]


def _judged(
    labels: list[str],
    found: BasisCounts,
    extras: Mapping[str, list],
    label: str,
    ignored: list[str],
) -> tuple[Notice, ...]:
    """What the reader of tables says of the other keys, given a row for each count."""
    rows = zip(labels, found.outcomes.to_counts(), *extras.values(), strict=True)
    blank = [""] * len(ignored)
    lines = [[b, *pair, *about, *blank] for b, counts, *about in rows for pair in counts.items()]
    asked = Asked(label, {"ignore": [*ignored]} if ignored else {})
    return asked.table([*_PARTS, *extras, *ignored], lines, None).notices


def _cell(value: Any) -> str:
    if is_scalar(value):
        return "" if value is None else " ".join(str(value).split())
    if isinstance(value, list | tuple) and all(map(is_scalar, value)):
        return " ".join(map(_cell, value))
    return json.dumps(value, default=str, skipkeys=True)
