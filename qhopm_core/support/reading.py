"""What a plugin uses to take in a user's input within qhopm's limits."""

import os
from pathlib import Path

from qhopm_core.support import limits, text
from qhopm_core.support.errors import InputError, shown

_HEAD_BYTES = 2**16


class UserText:
    """A user's file, or text given in place of one. Nothing is read until a method is called.

    As in the hook `qhopm_read_state`, a path is a file and a `str` is the text itself. `label`
    names it in messages and is safe to print: by default the file's name, or "text".
    A file that cannot be read, and anything longer than 64 MiB, raises `InputError`.
    """

    def __init__(self, origin: str | os.PathLike, *, label: str | None = None) -> None:
        if not isinstance(origin, str | os.PathLike):
            raise InputError(
                f"UserText cannot read {shown(origin)}, of type {type(origin).__name__}. "
                "Give a pathlib.Path for a file, or a str that is the text itself."
            )
        self._origin = origin if isinstance(origin, str) else Path(os.fsdecode(origin))
        name = self._origin.name if isinstance(self._origin, Path) else "text"
        self.label = text.printable(name if label is None else label)

    def head(self) -> str:
        """Enough to recognise a format by: a file's first 64 KiB as text, or all of a `str`.

        Nothing is refused for being long or binary, since it may be another plugin's to read.
        """
        if isinstance(self._origin, str):
            return text.tidy(self._origin)
        return text.decode(text.read_start(self._origin, _HEAD_BYTES))

    def read(self) -> str:
        """The whole text, with `\\n` line ends and plain spaces and minus signs.

        A file may be UTF-8, UTF-16, UTF-32 or a Windows code page. Its Markdown fences are
        blanked, so lines keep their numbers. A binary file is refused.
        """
        if isinstance(self._origin, Path):
            return text.read_text(self._origin)
        tidied = text.tidy(self._origin)
        text.check_size(len(tidied), self.label)
        return tidied

    def read_bytes(self, *, first: int | None = None) -> bytes:
        """The bytes as they are, for a binary format; a `str` as UTF-8.

        With `first`, only up to that many from the start, however long the rest is.
        """
        if first is not None and not (isinstance(first, int) and 0 <= first <= text.MAX_FILE_BYTES):
            raise InputError(
                f"first must be a whole number from 0 to {text.MAX_FILE_BYTES:,}, "
                f"not {shown(first)}."
            )
        if isinstance(self._origin, Path):
            path = self._origin
            return text.read_bytes(path) if first is None else text.read_start(path, first)
        content = self._origin[:first].encode(errors="replace")[:first]
        text.check_size(len(content), self.label)
        return content


def check_limits(
    what: str,
    *,
    qubits: int | None = None,
    gates: int = 0,
    nesting: int = 0,
    characters: int = 0,
    memory: int = 0,
    advice: str = "Use a smaller state.",
) -> None:
    """Raise an `InputError` that starts with `what` if a count is past qhopm's limit for it.

    Call it before building what was counted. It is cheap enough to call for every gate.

    `qubits` is a register's width, of which 0 is refused too; `gates`, a circuit's length once
    unrolled; `nesting`, the depth of definitions, loops or includes; `characters`, a text's
    length with its includes; and `memory`, bytes that must fit in this machine. `advice` is the
    sentence that ends a refusal for `memory`.
    """
    if qubits is not None:
        limits.check_qubits(qubits, what)
    if gates:
        limits.check_gates(gates, what)
    if nesting:
        text.check_nesting(nesting, what)
    if characters:
        text.check_size(characters, what)
    if memory:
        limits.check_memory(int(memory), what, instead=advice)
