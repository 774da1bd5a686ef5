"""What a dictionary, or a file of arrays, holds beside its counts."""

import re
from collections import Counter
from collections.abc import Mapping
from dataclasses import replace
from numbers import Real
from typing import Any

import numpy as np

from qhopm_core import InputError
from qhopm_core.analysis.labels import is_outcome, outcome_bits
from qhopm_core.measuring.basis_counts import BasisCounts
from qhopm_core.support.errors import shown

_CONVENTION = re.compile(r"order|endian|revers|flip|invert|wire_?map|mitigat", re.IGNORECASE)
_MOST_NAMED = 6


def read_as(found: BasisCounts, reading: str) -> BasisCounts:
    """Unless its reader has already said how it was read."""
    return found if found.reading else replace(found, reading=reading)


def noting_shots(found: BasisCounts, shots: Any) -> BasisCounts:
    """With a warning if the counts are far from the shots stated for each basis, or for all."""
    totals, stated = found.outcomes.total(), np.ravel(np.array(shots, dtype=object))
    if len(stated) not in (1, len(totals)) or not all(isinstance(n, Real) for n in stated):
        return found
    # Frequencies are rounded to counts one by one.
    slack = np.bincount(found.outcomes.row) / 2 + totals / 100
    is_off = (stated < totals - slack) | (stated > totals + slack)
    if not is_off.any() or stated.tolist() == [found.shots]:
        return found
    row = int(is_off.argmax())
    return found.noting(
        "input",
        f"The counts of row {row} add up to {totals[row]:,.0f}, and not to its "
        f"{shown(stated[row % len(stated)])} shots. They were read as counts. If they are "
        "percentages, divide them by 100.",
    )


def passing_over(found: BasisCounts, extras: Mapping[Any, Any], rows: int = 0) -> BasisCounts:
    """Name every extra. One with an entry for each of `rows` must not sort them into groups."""
    for name, value in extras.items():
        check_order(name, value, found.qubits)
        is_column = isinstance(value, list | tuple) or (
            isinstance(value, np.ndarray) and value.ndim
        )
        # An entry for each qubit is no column, though there may be as many rows.
        if is_column and len(value) == rows != found.qubits:
            found = _checked_column(found, name, value)
        if words := _conventions(name, value):
            text = (
                f"The key {shown(words[0])} was not used. The counts were taken to be raw, with "
                "qubit 0 first. If it comes last, give reverse_bits=True."
            )
            found = found.noting("input", text)
    if not extras:
        return found
    names = ", ".join(str(name)[:30] for name in list(extras)[:_MOST_NAMED])
    more = f" and {len(extras) - _MOST_NAMED:,} more" if len(extras) > _MOST_NAMED else ""
    return replace(found, reading=f"{found.reading or 'counts'}, passing over {names}{more}")


def noting_repeats(found: BasisCounts, labels: list[Any]) -> BasisCounts:
    """Random bases come again unevenly. A whole set that comes again may be another state's."""
    times = set(Counter(map(str, labels)).values())
    if len(times) > 1 or times == {1} or found.shots == len(labels):
        return found
    text = f"Every basis comes {min(times):,} times. All its counts were taken to be of one state."
    return found.noting("input", text)


def check_order(name: Any, value: Any, qubits: int) -> None:
    """Lists of counts are read from 0…0 up, so a key must not list the outcomes otherwise."""
    value = value.tolist() if isinstance(value, np.ndarray) else value
    if not isinstance(value, list | tuple) or not value:
        return
    for names in value if isinstance(value[0], list | tuple) else [value]:
        if not isinstance(names, list | tuple) or len(names) != 2**qubits:
            continue
        if not all(isinstance(each, str) and is_outcome(each) for each in names):
            continue
        try:
            bits = outcome_bits(names, qubits)
        except InputError:
            continue
        if len(set(bits)) == len(bits) and bits != sorted(bits):
            raise InputError(
                f"{shown(name)} lists the outcomes in the order {shown(names)}. Give each basis's "
                f"counts by outcome, such as {{'01': 7}}, and remove {shown(name)}."
            )


def _conventions(name: Any, value: Any) -> list[str]:
    names = [name, *value] if isinstance(value, Mapping) else [name]
    return [str(each) for each in names if _CONVENTION.search(str(each))]


def _checked_column(found: BasisCounts, name: Any, column: Any) -> BasisCounts:
    entries = [repr(each.tolist() if isinstance(each, np.ndarray) else each) for each in column]
    if (kinds := len(set(entries))) == 1:
        return found
    if kinds <= len(entries) / 2:
        raise InputError(
            f"{shown(name)} takes {kinds:,} values over the {len(entries):,} rows, so they may be "
            f"of several states. Give the rows of one value, or remove {shown(name)} to pool them."
        )
    text = f"{shown(name)} varies from row to row, and was not used. All were taken as one state."
    return found.noting("input", text)
