"""What a value in JSON, or in a dictionary, looks like: counts, a record, a table or metadata."""

import re
from collections.abc import Mapping
from numbers import Real
from typing import Any

import numpy as np

from qhopm._counts import arrays, experiments
from qhopm_core.analysis.labels import is_outcome, letters_of
from qhopm_core.analysis.rows import is_result

BASIS = re.compile(r"(?:\w+_)?(?:bas[ie]s|settings?|paulis?|unitar(?:y|ies))|label", re.IGNORECASE)
COUNTS = re.compile(
    r"(?:raw_)?(?:counts?|hist\w*|outcomes|results?|samples|memory|bitstrings|prob\w*|freq\w*)",
    re.IGNORECASE,
)
_DEEPEST = 8


def is_scalar(value: Any) -> bool:
    """Whether it could be a cell of a table."""
    return value is None or isinstance(value, str | Real | np.generic)


def is_counts(value: Any) -> bool:
    """Of one basis, by outcome."""
    if not isinstance(value, Mapping):
        return is_result(value) or hasattr(value, "get_counts")
    some = [pair for pair, _ in zip(value.items(), range(3), strict=False)]
    return bool(some) and all(is_outcome(key) and is_scalar(count) for key, count in some)


def is_nested(value: Any) -> bool:
    """Whether counts are one level down."""
    return isinstance(value, Mapping) and any(map(is_counts, value.values()))


def are_outcomes(value: Any) -> bool:
    """Counts, or a list that could be of counts or of shots."""
    return is_counts(value) or isinstance(value, list | tuple | np.ndarray)


def labels_in(given: Mapping[Any, Any]) -> list[Any]:
    """Words like "var" and "lr" are spelled as labels are, so the likelier kind of key is taken."""
    keys = [key for key in given if len(letters_of(key) or "") > 1]
    keys = [key for key in keys if not is_scalar(given[key])] or keys
    keys = [key for key in keys if not str(key).islower() or _is_pauli(key, given[key])] or keys
    is_word = len(keys) == 1 and len(given) > 1 and is_scalar(given[keys[0]])
    return [] if is_word or any(_by_labels(given[key]) for key in keys) else keys


def _is_pauli(key: str, value: Any) -> bool:
    return not str(key).strip("xyzi") and is_counts(value)


def _by_labels(value: Any) -> bool:
    return isinstance(value, Mapping) and any(
        letters_of(key) and is_counts(each) for key, each in value.items()
    )


def holds_counts(value: Any, depth: int = _DEEPEST) -> bool:
    """Whether there are counts with their bases somewhere inside."""
    if not depth or is_scalar(value) or is_counts(value):
        return False
    if isinstance(value, Mapping):
        if is_record(value) or arrays.are_arrays(value) or rows_of_columns(value):
            return True
        if len(labels_in(value)) > 1 or _by_labels(value):
            return True
        return any(holds_counts(each, depth - 1) for each in value.values())
    if not isinstance(value, list | tuple) or not value:
        return False
    if isinstance(row := value[-1], list | tuple) and len(row) > 1 and letters_of(row[0]):
        return are_outcomes(row[-1]) or isinstance(row[-1], Real)
    return experiments.is_record(row) or holds_counts(row, depth - 1)


def is_record(value: Any) -> bool:
    """One basis, and its counts or one of them."""
    flat = flattened(value) if isinstance(value, Mapping) else {}
    has_basis = any(BASIS.fullmatch(leaf(k)) and letters_of(each) for k, each in flat.items())
    return has_basis and any(COUNTS.fullmatch(leaf(k)) or is_counts(flat[k]) for k in flat)


def rows_of_columns(given: Mapping[Any, Any]) -> list[list[Any]]:
    """A table's header and rows, if these are its columns as lists, or as pandas writes them."""
    if not (columns := list(given.values())):
        return []
    if all(isinstance(each, Mapping) and each.keys() == columns[0].keys() for each in columns):
        index, columns = list(columns[0]), [[each[k] for k in columns[0]] for each in columns]
        is_wide = index and all(map(is_outcome, given)) and all(map(letters_of, index))
        if is_wide and not all(map(letters_of, given)) and all(map(is_scalar, columns[0])):
            return [["basis", *given], *map(list, zip(index, *columns, strict=True))]
    if not all(isinstance(each, list) and len(each) == len(columns[0]) for each in columns):
        return []
    if len(columns) < 2 or not columns[0] or all(map(letters_of, given)):
        return []
    has_labels = any(isinstance(each[0], str) and letters_of(each[0]) for each in columns)
    if not (has_labels and all(is_scalar(cell) for each in columns for cell in each)):
        return []
    return [list(given), *map(list, zip(*columns, strict=True))]


def flattened(record: Mapping[Any, Any], above: str = "", depth: int = _DEEPEST) -> dict[str, Any]:
    """With keys such as metadata.basis in place of inner dictionaries, other than counts."""
    found: dict[str, Any] = {}
    for key, value in record.items():
        if depth and isinstance(value, Mapping) and value and not is_counts(value):
            found |= flattened(value, f"{above}{key}.", depth - 1)
        else:
            found[f"{above}{key}"] = value
    return found


def leaf(name: str) -> str:
    """The innermost part of a flattened key."""
    return name.rpartition(".")[2]
