"""Each basis's outcomes, from lists and from the results of Qiskit and Cirq. No SDK is imported."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from numbers import Real
from typing import Any

import numpy as np

from qhopm_core.support.errors import InputError, shown
from qhopm_core.support.text import one_line

_CIRQ_QUBIT = re.compile(r"q\(\d+(?:, \d+)?\)")
_NUMBER = re.compile(r"\d+")
#: The names of a circuit's registers, and its counts by what each held, with qubit 0 first.
_Registers = tuple[list[str], dict[tuple[str, ...], Any]]


def is_qiskits(outcomes: object) -> bool:
    """Whether it is one of Qiskit's objects, whose bit strings have qubit 0 last."""
    return type(outcomes).__module__.partition(".")[0] == "qiskit"


def _is_cirqs(given: object) -> bool:
    return type(given).__module__.startswith("cirq") and hasattr(type(given), "measurements")


def is_result(given: object) -> bool:
    """Whether it is an SDK's outcomes of one circuit or of several."""
    names = ("Result", "PrimitiveResult", "PubResult", "DataBin", "BitArray")
    return _is_cirqs(given) or any(
        kind.__name__ in names and kind.__module__.startswith("qiskit")
        for kind in type(given).__mro__
    )


def circuits_in(given: Any) -> list[Any]:
    """An entry for each circuit and binding in an SDK's result. Anything else is one entry."""
    if isinstance(given, list) and given and all(map(is_result, given)):  # Cirq's run_batch
        return [circuit for each in given for circuit in circuits_in(each)]
    if not is_result(given) or _is_cirqs(given):
        return [given]
    if hasattr(given, "results"):
        try:
            return [given.get_counts(k) for k in range(len(given.results))]
        except Exception as error:
            raise InputError(
                f"This Result has a circuit with no counts ({one_line(error)}). Measure every "
                "circuit, and check that the job succeeded."
            ) from error
    if hasattr(given, "data"):
        return circuits_in(given.data)
    if not hasattr(given, "shape"):
        return circuits_in(list(given))
    if not given.shape:
        return [given]
    places = np.ndindex(given.shape)
    if hasattr(given, "items"):
        return [type(given)(**{name: each[at] for name, each in given.items()}) for at in places]
    return [given[at] for at in places]


def counted_rows(given: Sequence[Any], width: int, bases: int) -> list[Any]:
    """With a mapping for each SDK's result, each list of outcomes and each histogram."""
    rows = [circuit for each in given for circuit in circuits_in(each)]
    if len(rows) != bases and any(map(is_result, given)):
        raise InputError(
            f"There are {bases:,} bases, and the results hold {len(rows):,} sets of counts, one "
            "for each circuit and each binding of its parameters. Give a basis for each. If a "
            "sweep made several states, analyse each by itself. In Qiskit, pub.data.meas[k] is one."
        )
    held = {k: found for k, row in enumerate(rows) if (found := _registers(row, k))}
    for k, counts in zip(held, _joined(list(held.values()), width), strict=True):
        rows[k] = counts
    if rows and all(map(is_flat, rows)):
        return _from_lists([list(row) for row in rows], width)
    return rows


def _registers(row: Any, number: int) -> _Registers | None:
    if _is_cirqs(row):
        return _of_cirq(row, number)
    if not is_qiskits(row):
        return None
    if isinstance(row, Mapping):
        if not any(" " in str(key) for key in row):
            return None
        counts = {tuple(key[::-1].split()): count for key, count in row.items()}
        return [f"register {k}" for k in range(len(next(iter(counts))))], counts
    if not is_result(row):
        return None
    arrays = dict(row.items()) if hasattr(row, "items") else {"bits": row}
    if not arrays or not all(hasattr(array, "get_bitstrings") for array in arrays.values()):
        raise InputError(
            f"Row {number}: the result holds {shown(list(arrays))}, and not the bits of its "
            "shots. Run circuits with measurements on a Sampler."
        )
    shots = Counter(zip(*(array.get_bitstrings() for array in arrays.values()), strict=True))
    return list(arrays), {tuple(bits[::-1] for bits in key): n for key, n in shots.items()}


def _of_cirq(result: Any, number: int) -> _Registers:
    """Keys come in the order of the measurements, so their numbers give that of the qubits."""
    parts: dict[str, np.ndarray] = {}
    for key, array in result.records.items():
        if array.shape[1] != 1:
            raise InputError(
                f"Row {number}: the key {shown(key)} was measured {array.shape[1]} times in each "
                "shot. Measure each qubit once."
            )
        qubits = _CIRQ_QUBIT.findall(key)
        if len(qubits) == array.shape[2]:
            parts |= {qubit: array[:, 0, [k]] for k, qubit in enumerate(qubits)}
        else:
            parts[key] = array[:, 0]
    if len({_NUMBER.sub("", key) for key in parts}) != 1:
        raise InputError(
            f"Row {number}: the keys {shown(list(parts))} do not show the order of the qubits. "
            "Give result.measurements[key], or np.hstack of several with qubit 0 first."
        )
    names = sorted(parts, key=lambda key: list(map(int, _NUMBER.findall(key))))
    strings = (["".join(map(str, shot)) for shot in parts[k].astype(int).tolist()] for k in names)
    return names, dict(Counter(zip(*strings, strict=True)))


def _joined(rows: list[_Registers], width: int) -> list[dict[str, Any]]:
    """The registers in order. One that never holds a 1 may be left over, as after measure_all."""
    used = {
        name
        for names, counts in rows
        for key in counts
        for name, bits in zip(names, key, strict=True)
        if bits.strip("0")
    }
    found = []
    for names, counts in rows:
        sizes = list(map(len, next(iter(counts), ())))
        kept = [k for k in range(len(sizes)) if sum(sizes) == width or names[k] in used]
        if counts and sum(sizes[k] for k in kept) != width:
            raise InputError(
                f"The bases have {width} qubits, and the registers have these numbers of bits: "
                f"{shown(dict(zip(names, sizes, strict=True)))}. Give only the bits that the "
                "bases describe, as pub.data.meas or marginal_counts gives them in Qiskit."
            )
        found.append({"".join(key[k] for k in kept): count for key, count in counts.items()})
    return found


def is_flat(row: Any) -> bool:
    """Whether it is one list of numbers or of strings."""
    if isinstance(row, np.ndarray):
        return row.ndim == 1 and row.dtype.kind != "O"
    return isinstance(row, list | tuple) and all(isinstance(each, str | Real) for each in row)


def _from_lists(rows: list[list[Any]], width: int) -> list[Any]:
    """The bits of one shot, the outcome of every shot, or the count of every outcome."""
    entries, side = [each for row in rows for each in row], 2**width
    if any(isinstance(each, str) for each in entries):
        return [Counter(map(str, row)) for row in rows]
    if set(entries) <= {0, 1} and {len(row) for row in rows} == {width}:
        return [{"".join(str(int(bit)) for bit in row): 1} for row in rows]
    could_be_shots = all(0 <= each < side and not each % 1 for each in entries)
    # Bases that have equally many shots give histograms of one total.
    could_be_counts = len({sum(row) for row in rows}) == 1 and len(rows) > 2
    is_full = {len(row) for row in rows} == {side}
    if is_full and (could_be_counts or not could_be_shots):
        return histograms(rows, width)
    if could_be_shots and not is_full and not (could_be_counts and max(map(len, rows)) <= side):
        return [Counter(f"{int(each):0{width}b}" for each in row) for row in rows]
    raise InputError(
        f"Row 0: the numbers {shown(rows[0])} are not clearly the counts of all 2^{width} "
        "outcomes, nor the outcome of every shot. Give counts by bit string, or the bits of each "
        "shot. An eigenvalue z of ±1 is the bit (1 − z)/2."
    )


def histograms(rows: Sequence[Sequence[Any]], width: int) -> list[dict[str, Any]]:
    """Counts by bit string, from the count of every outcome in order."""
    return [{f"{k:0{width}b}": count for k, count in enumerate(row) if count != 0} for row in rows]
