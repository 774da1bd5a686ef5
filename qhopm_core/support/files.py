"""Writing files so that a crash never leaves half of one."""

import os
import secrets
from pathlib import Path

from qhopm_core.support.errors import InputError

PathLike = str | os.PathLike[str]


def check_writable(path: PathLike) -> None:
    """Refuse a path that `write_atomically` could not write. The path is left as it was."""
    if Path(path).is_dir():
        raise InputError(f"Cannot write {str(path)!r}: it is a folder. Give a file name.")
    scratch = _scratch_beside(Path(path).resolve())
    try:
        if not _is_stream(path):
            scratch.touch(exist_ok=False)
            scratch.unlink()
        if Path(path).exists() and not os.access(path, os.W_OK):
            raise PermissionError(0, "the file is read-only")
    except OSError as error:
        raise cannot_write(path, error) from error


def write_atomically(path: PathLike, content: bytes) -> None:
    """Replace the file at `path` with `content`, all at once or not at all."""
    target = Path(path).resolve()
    scratch = _scratch_beside(target)
    try:
        if _is_stream(path):
            Path(path).write_bytes(content)
            return
        with scratch.open("xb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        scratch.replace(target)
    except OSError as error:
        raise cannot_write(path, error) from error
    finally:
        if os.path.lexists(scratch):
            scratch.unlink()


def cannot_write(path: PathLike, error: OSError) -> InputError:
    """The error for a path that the system refused."""
    return InputError(
        f"Cannot write {str(path)!r}: {error.strerror}. Choose a path in a folder that exists "
        "and that you may write to."
    )


def _is_stream(path: PathLike) -> bool:
    """A pipe or /dev/null, which is written to and never replaced."""
    return os.path.exists(path) and not os.path.isfile(path)


def _scratch_beside(path: Path) -> Path:
    return path.with_name(f".qhopm-{secrets.token_hex(6)}.tmp")
