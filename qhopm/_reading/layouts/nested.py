"""Amplitudes in lists, dictionaries and JSON."""

import json
import math
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from functools import lru_cache, partial
from itertools import islice
from numbers import Number
from typing import Any

import numpy as np

from qhopm._reading.layouts.named import STATE_NAMES, Variable, state_among
from qhopm._reading.physics.arrays import array_state
from qhopm._reading.physics.impostors import check_not_another_kind
from qhopm._reading.physics.outcome_like import (
    OutcomeLike,
    are_counts,
    are_frequencies,
    outcomes_note,
)
from qhopm._reading.physics.parties import described
from qhopm._reading.source import Source, parse_dims
from qhopm._reading.text.exact import exact_number
from qhopm._reading.text.labels import ket_digits
from qhopm._reading.text.parts import paired_names
from qhopm_core import InputError, StatePreparer, VectorState
from qhopm_core.support import limits
from qhopm_core.support.errors import shown
from qhopm_core.support.text import MAX_NESTING, check_nesting, one_line
from qhopm_core.support.values import plain_name, untracked

_MAX_AXES = 64
# Past this many strings, Python's own spelling is tried first, since it is far quicker to read.
_MANY = 10**4


def to_array(value: Any, label: str) -> np.ndarray:
    """`value` as a real or complex array of its own. The error names any entry that is not."""
    if hasattr(value := untracked(value), "toarray"):
        limits.check_memory(32 * math.prod(value.shape), label, instead="Give it as a circuit.")
        value = value.toarray()
    if np.ma.is_masked(value):
        raise InputError(f"{label} has masked entries. Fill them, with array.filled(0).")
    try:
        array = np.asarray(value)
    except Exception as error:
        if not isinstance(value, list | tuple):
            raise InputError(
                f"Cannot make an array of this {type(value).__name__}: {one_line(error)}. "
                "Convert it to a NumPy array."
            ) from error
        array = np.array(None)
    if array.dtype.kind in "iufc":
        limits.check_memory(32 * array.size, label, instead="Use a smaller state.")
        return array.astype(complex if array.dtype.kind == "c" else float)
    if array.dtype.kind == "U" and array.size > _MANY and not (np.char.find(array, "_") + 1).any():
        with suppress(ValueError):
            return np.array(list(map(complex, array.ravel().tolist()))).reshape(array.shape)
    entries = _numbers(value if isinstance(value, list | tuple) else array.tolist(), label, ())
    try:
        return np.array(entries)
    except ValueError:
        raise InputError(
            f"{label} has rows of different lengths. Give one flat list of amplitudes, "
            "or rows that are all alike."
        ) from None


def _numbers(value: Any, label: str, place: tuple[object, ...]) -> Any:
    """Nested lists like `value`, of floats and complex numbers alone."""
    if isinstance(value, np.ndarray):
        value = value.tolist()
    if isinstance(value, list | tuple):
        check_nesting(len(place) + MAX_NESTING - _MAX_AXES, label)
        return [_numbers(entry, label, (*place, i)) for i, entry in enumerate(value)]
    number = None
    if isinstance(value, Mapping) and (parts := _parts(tuple(value))):
        real, imaginary = (_numbers(value[part], label, place) for part in parts)
        if isinstance(real, float) and isinstance(imaginary, float):
            number = complex(real, imaginary)
    elif isinstance(value, str):
        number = exact_number(value)
    elif not isinstance(value, bool) and (
        isinstance(value, Number) or hasattr(value, "__complex__")
    ):
        try:
            number = complex(value)
            number = number if isinstance(value, complex) or number.imag else number.real
        except (TypeError, ValueError, OverflowError):
            number = None
    if number is None:
        entry = "".join(f"[{shown(step, width=40)}]" for step in place)
        raise InputError(
            f"{label}{entry} is {shown(value)}, not a number. Write amplitudes like 0.5 or 1+2j."
        )
    return number


@lru_cache(maxsize=16)
def _parts(keys: tuple[Any, ...]) -> tuple[str, str] | None:
    """The keys of the real and the imaginary part."""
    return next(iter(paired_names(key for key in keys if isinstance(key, str))), None)


def _named(mapping: Mapping[Any, Any], names: tuple[str, ...]) -> list[str]:
    return [key for key in mapping if isinstance(key, str) and plain_name(key) in names]


def _variable(value: Any, label: str) -> Variable:
    shape, inner = [], value
    while isinstance(inner, list | tuple) and inner:
        shape.append(len(inner))
        inner = inner[0]
    return Variable((*shape, *getattr(inner, "shape", ())), partial(to_array, value, label))


def mapping_state(mapping: Mapping[Any, Any], source: Source) -> StatePreparer:
    """The state in a mapping of bit strings, of real and imaginary parts, or of a named vector."""
    label = source.label
    if source.dims is None and "dims" in mapping:
        dims = to_array(mapping["dims"], f"{label}['dims']").tolist()
        source = replace(source, dims=parse_dims(dims))
    # A title may sit under one of these names too.
    names = [name for name in _named(mapping, STATE_NAMES) if not isinstance(mapping[name], str)]
    if len(names) == 1 and isinstance(mapping[names[0]], Mapping):
        return mapping_state(mapping[names[0]], source)
    if names or _parts(tuple(key for key in islice(mapping, 100) if not ket_digits(key))):
        numeric = {
            k: v for k, v in mapping.items() if isinstance(k, str) and _is_array(v, k in names)
        }
        return state_among({k: _variable(v, label) for k, v in numeric.items()}, source)
    if outcomes := _named(mapping, ("counts", "measurementcounts")):
        raise InputError(
            f"{label} holds {outcomes[0]!r}, and counts do not determine a state. "
            "Give the circuit that made them, or its amplitudes."
        )
    entries = []
    for key, value in mapping.items():
        number = _numbers(value, label, (key,)) if ket_digits(key) else 0
        if isinstance(number, list):
            if len(number) != 2 or not all(isinstance(part, float) for part in number):
                raise InputError(
                    f"{label}[{shown(key)}] is {shown(value)}. Give a number, or [real, imaginary]."
                )
            number = complex(*number)
        entries.append((key, number))
    return labelled_state(entries, source)


def _is_array(value: Any, is_named: bool) -> bool:
    """Lists of words, and lists of records, describe the state."""
    while isinstance(value, list | tuple) and value and not is_named:
        if isinstance(value := value[0], str):
            return exact_number(value) is not None
    return is_named or isinstance(value, Number) or hasattr(value, "shape")


def value_state(value: Any, source: Source) -> StatePreparer:
    """The state in a mapping, or in anything like an array."""
    if isinstance(value, Mapping):
        return mapping_state(value, source)
    check_not_another_kind(value)
    return array_state(to_array(value, source.label), source)


def labelled_state(entries: list[tuple[Any, complex]], source: Source) -> StatePreparer:
    """The state with these (basis state, amplitude), the first digit being party 0's."""
    label, dims = source.label, source.dims
    if not entries:
        raise InputError(f"{label} is empty. Map bit strings to amplitudes, like {{'01': 1}}.")
    shape = dims or (2,) * len(ket_digits(entries[0][0]) or "0")
    amplitudes: dict[tuple[int, ...], complex] = {}
    for key, amplitude in entries:
        digits = tuple(map(int, ket_digits(key) or ""))
        if not digits:
            raise InputError(
                f"{label}: the key {shown(key)} is not a bit string. Write keys like '011', or "
                "put the vector under 'amplitudes'."
            )
        if len(digits) != len(shape) or any(d >= n for d, n in zip(digits, shape, strict=True)):
            wanted = f"a basis state of dims {dims}" if dims else f"a string of {len(shape)} bits"
            raise InputError(
                f"{label}: {shown(key)} is not {wanted}. Write every digit, leading zeros too, "
                "and give dims for qudits."
            )
        if digits in amplitudes:
            raise InputError(f"{label} gives the amplitude of {shown(key)} twice. Keep one.")
        amplitudes[digits] = amplitude
    limits.check_memory(
        48 * math.prod(shape),
        f"{label}, as a dense vector of {len(shape):,} parties,",
        instead="Give a circuit for the state.",
    )
    array = np.zeros(shape, dtype=complex)
    for digits, amplitude in amplitudes.items():
        array[digits] = amplitude
    values = np.array(list(amplitudes.values()), dtype=complex)
    notes = [
        *source.warnings,
        *[outcomes_note(label)] * (are_counts(values) or are_frequencies(values)),
    ]
    kind = OutcomeLike if are_counts(values, fewest=0) or are_frequencies(values) else VectorState
    return described(
        kind(array, label=label, warnings=notes), source.made_from("labelled amplitudes")
    )


def json_state(text: str, source: Source) -> StatePreparer:
    """The state in JSON text. Raises `json.JSONDecodeError` if it is not JSON."""
    label = source.label

    def without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        mapping: dict[str, Any] = {}
        for key, value in pairs:
            if key in mapping:
                raise InputError(f"{label} has the key {shown(key)} twice. Keep one.")
            mapping[key] = value
        return mapping

    try:
        # Python refuses to convert very long integers, but not floats.
        value = json.loads(text, object_pairs_hook=without_repeats, parse_int=float)
        return value_state(value, replace(source, form="json"))
    except RecursionError:
        check_nesting(MAX_NESTING + 1, label)
        raise


def parse_json(text: str, label: str, **hooks: Any) -> Any:
    """Any JSON value."""
    try:
        return json.loads(text, **hooks)
    except json.JSONDecodeError as error:
        raise not_json(error, label) from error
    except (RecursionError, ValueError) as error:
        raise InputError(
            f"{label} is too deeply nested, or holds a huge number. Correct it."
        ) from error


def not_json(error: json.JSONDecodeError, label: str) -> InputError:
    """The refusal of text that is not JSON."""
    return InputError(
        f"{label}, line {error.lineno}, column {error.colno}: not valid JSON "
        f"({one_line(error.msg)}). "
        'Write one list or object, with complex numbers as text like "1+2j".'
    )
