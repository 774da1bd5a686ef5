"""From whatever the user gave to a `StatePreparer`."""

import difflib
import os
import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from qhopm._reading.foreign import read_foreign
from qhopm._reading.formats.files import is_vector_file, read_vector_file, read_vector_text
from qhopm._reading.layouts.nested import value_state
from qhopm._reading.physics.impostors import check_not_another_kind
from qhopm._reading.physics.parties import regrouped
from qhopm._reading.source import Source, parse_dims, parse_read_as
from qhopm_backends import registry
from qhopm_core import InputError, StatePreparer
from qhopm_core.states.named_states import FAMILY_FORMS, named_state
from qhopm_core.support.errors import shown, unknown
from qhopm_core.support.text import cannot_read, file_label
from qhopm_core.support.values import untracked

__all__ = ["existing_file", "read_state"]

_LIKE_A_PATH = re.compile(r"[/\\]|\.[A-Za-z]\w*$")
_LIKE_A_NAME = re.compile(r"\s*([A-Za-z]+)[\s:_\-\[(]*(\d[\d:, ]*)?")


def read_state(
    state: object, *, dims: Sequence[int] | str | None = None, read_as: str | None = None
) -> StatePreparer:
    """The state that a name, path, array or SDK object stands for.

    `dims` gives the dimension of each party, the first most significant, as numbers or as text
    like "3,3,3". It and `read_as` choose among the readings of a table of numbers.
    """
    source = Source("vector", parse_dims(dims), parse_read_as(read_as))
    if isinstance(state, StatePreparer):
        return regrouped(state, source.dims)
    if isinstance(state, os.PathLike):
        return _read_path(Path(os.fsdecode(state)), source)
    if isinstance(state, str):
        return _read_word(state, source)
    state = untracked(state)
    # An SDK's object may be a dict or have __array__, and yet keep its own bit order.
    is_plain = type(state) in (list, tuple, dict) or isinstance(state, np.ndarray)
    try:
        read = None if is_plain else registry.read_with_plugins(state)
    except InputError:
        check_not_another_kind(state)
        raise
    if read is not None or (read := read_foreign(state, source)) is not None:
        return regrouped(read, source.dims)
    if isinstance(state, Mapping):
        return value_state(state, replace(source, label="dictionary"))
    if isinstance(state, list | tuple) or hasattr(state, "__array__") or hasattr(state, "toarray"):
        return value_state(state, source)
    check_not_another_kind(state)
    raise InputError(
        f"Cannot read {shown(state)}, of type {type(state).__name__}, as a state. Give a name "
        "such as ghz:3, a path, amplitudes, a Qiskit, Cirq or Stim circuit, a PennyLane "
        "function or a QuTiP state."
    )


def _read_word(word: str, source: Source) -> StatePreparer:
    if os.path.isfile(word):
        return _read_path(Path(word), source)
    if (read := named_state(word) or registry.read_with_plugins(word)) is not None:
        return regrouped(read, source.dims)
    if word.lstrip().startswith(("[", "{")):
        return read_vector_text(word, source)
    if os.path.lexists(word) or _LIKE_A_PATH.search(word):
        return _read_path(Path(word), source)
    check_not_another_kind(word)
    raise _unknown_name(word)


def existing_file(given: str | os.PathLike) -> Path:
    """The path, if it is that of a file."""
    path = Path(os.fsdecode(given))
    name = shown(str(path), width=200)
    if not os.path.lexists(path):
        path = Path(os.path.expanduser(path))
    try:
        path.stat()
    except (FileNotFoundError, ValueError):
        raise InputError(f"The file {name} does not exist. {_near_file(path)}") from None
    except OSError as error:
        raise cannot_read(path, error) from error
    if not path.is_file():
        kind = "a folder" if path.is_dir() else "a pipe or a device"
        raise InputError(f"{name} is {kind}. Give the file that holds the state.")
    return path


def _read_path(path: Path, source: Source) -> StatePreparer:
    path = existing_file(path)
    if not is_vector_file(path) and (read := registry.read_with_plugins(path)) is not None:
        return regrouped(read, source.dims)
    return read_vector_file(path, replace(source, label=file_label(path)))


def _near_file(path: Path) -> str:
    try:
        names = {name.lower(): name for name in os.listdir(path.parent)}
    except (OSError, ValueError):
        names = {}
    if near := difflib.get_close_matches(path.name.lower(), names, n=1, cutoff=0.8):
        return f"Did you mean {shown(str(path.parent / names[near[0]]), width=200)}?"
    return "Check the path."


def _unknown_name(word: str) -> InputError:
    forms = ", ".join(FAMILY_FORMS.values()) + ", or the path of a file"
    match = _LIKE_A_NAME.match(word[:100])
    letters = match[1].lower() if match else ""
    near = difflib.get_close_matches(letters, FAMILY_FORMS, n=1)
    near = near or [family for family in FAMILY_FORMS if letters.startswith(family)]
    if not (match and near):
        return unknown("state", word, [], listed=forms)
    form, numbers = FAMILY_FORMS[near[0]], re.findall(r"\d+", match[2] or "")
    meant = ":".join([near[0], *numbers]) if len(numbers) == form.count(":") else form
    return InputError(f"Unknown state {shown(word)}. Did you mean '{meant}'? Choose from: {forms}.")
