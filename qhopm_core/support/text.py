"""Reading users' files: how large they may be, and what encoding they are in."""

import codecs
import re
from pathlib import Path

from qhopm_core.support.errors import InputError, shown
from qhopm_core.support.limits import format_bytes

MAX_FILE_BYTES = 64 * 2**20
MAX_UNPACKED_BYTES = 2**30
#: How deep gate definitions, loops, includes and brackets may nest.
MAX_NESTING = 100

# UTF-32's little-endian mark starts with UTF-16's, so it is tried first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
    (codecs.BOM_UTF8, "utf-8"),
)
# What is left around text that was copied from a Markdown page.
_FENCE = re.compile(r"^```\w*$", re.MULTILINE)
_LOOKALIKES = {"\ufeff": "", "\u200b": "", "\xa0": " ", "\u202f": " ", "\u3000": " ", "−": "-"}


def printable(text: object) -> str:
    """`text` with control characters spelled out, so that it cannot steer a terminal."""
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in str(text))


def file_label(path: Path) -> str:
    """The file's name, safe to print."""
    return printable(path.name)


def one_line(error: BaseException | str, *, width: int = 200) -> str:
    """Another library's message as part of one of ours. It may quote the user's file."""
    text = printable(" ".join(str(error).split())).rstrip(".") or type(error).__name__
    return text if len(text) <= width else text[: width - 1] + "…"


def cannot_read(path: Path, error: OSError) -> InputError:
    """The error for a path that the system refused."""
    reason = error.strerror or one_line(error)
    return InputError(
        f"Cannot read {shown(str(path), width=200)}: {reason}. Check the path and its permissions."
    )


def read_start(path: Path, count: int) -> bytes:
    """Up to `count` bytes from the start of the file."""
    try:
        with path.open("rb") as file:
            return file.read(count)
    except OSError as error:
        raise cannot_read(path, error) from error


def read_bytes(path: Path) -> bytes:
    """The whole file, unless it is larger than `MAX_FILE_BYTES`."""
    try:
        check_size(path.stat().st_size, file_label(path))
    except OSError as error:
        raise cannot_read(path, error) from error
    return read_start(path, MAX_FILE_BYTES)


def check_size(count: int, what: str) -> None:
    """Refuse more than `MAX_FILE_BYTES` of text."""
    if count > MAX_FILE_BYTES:
        raise InputError(
            f"{what} is {format_bytes(count)} long; the limit is {format_bytes(MAX_FILE_BYTES)}. "
            "Shorten the circuit, or save a vector as .npy, which may be larger."
        )


def check_nesting(depth: int, what: str) -> None:
    """Refuse nesting deeper than `MAX_NESTING`."""
    if depth > MAX_NESTING:
        raise InputError(
            f"{what} is nested more than {MAX_NESTING} levels deep, which is the limit. Flatten it."
        )


def read_text(path: Path) -> str:
    """The file's text as `decode` gives it. A binary file is refused."""
    text = decode(read_bytes(path))
    if "\0" in text:
        raise InputError(
            f"{file_label(path)} is not a text file. Save a circuit as OpenQASM or QPY, "
            "and a vector as .npy, .npz, JSON or CSV."
        )
    return _FENCE.sub("", text) if "```" in text else text


def decode(content: bytes) -> str:
    """`content` as `tidy` text, whatever its encoding.

    Code pages need not be told apart: they agree on ASCII, and only comments and titles hold more.
    """
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return tidy(content.decode(encoding, errors="replace"))
    even, odd = content[:4096:2], content[1:4096:2]
    for high, low, encoding in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if high.count(0) > len(high) / 4 > low.count(0):
            return tidy(content.decode(encoding, errors="replace"))
    try:
        return tidy(content.decode("utf-8"))
    except UnicodeDecodeError:
        return tidy(content.decode("cp1252", errors="replace"))


def tidy(text: str) -> str:
    """`text` with `\\n` line ends, and with plain spaces and minus signs."""
    if not text.isascii():
        for lookalike, plain in _LOOKALIKES.items():
            text = text.replace(lookalike, plain)
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")
