"""A checkpoint's file: its lock, its first line, and whose run it is."""

import json
import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from qhopm_core.checkpoints.journal import SPENT, UNCONFIRMED
from qhopm_core.execution.method import Earlier
from qhopm_core.support.errors import InputError, shown
from qhopm_core.support.files import PathLike
from qhopm_core.support.json_lines import AppendOnlyFile

FORMAT_VERSION = 4
_KIND = "qhopm checkpoint"
# These options are recorded only when they have other values.
_UNRECORDED = {
    "method": "estimate",
    "twirl": True,
    "max_seconds": None,
    "precision_per_site": 0.003,
    "keep": None,
    "pairs": False,
}
_ADVICE = "It was left as it is. Run the same command as before, or choose another path."


class CheckpointFile:
    """Read and locked on construction, and changed only by the first new line."""

    def __init__(self, path: PathLike) -> None:
        self.name = repr(os.fspath(path))
        self._file = AppendOnlyFile(Path(path), kind=_KIND)
        self._unwritten_header: dict[str, Any] | None = None
        try:
            records = self._file.records()
            self._header = next(records, None)
            if self._header is not None:
                self._check(self._header)
            #: What the file held after its first line.
            self.lines = list(records)
        except BaseException:
            self.close()
            raise

    def _check(self, header: dict[str, Any]) -> None:
        if header.get("kind") != _KIND or not isinstance(header.get("settings"), dict):
            raise InputError(f"{self.name} is not a {_KIND}. It was left as it is.")
        if (version := header.get("format_version")) not in range(1, FORMAT_VERSION + 1):
            raise InputError(
                f"{self.name} has format_version {shown(version)}, and this qhopm reads versions "
                f"up to {FORMAT_VERSION}. Upgrade qhopm."
            )

    @property
    def version(self) -> int:
        """A file stays in the version that it was begun in."""
        return self._header["format_version"] if self._header else FORMAT_VERSION

    @property
    def earlier(self) -> Earlier:
        """What the saved run says of itself, if there is one."""
        return Earlier(self.version, self._header["settings"]) if self._header else Earlier()

    def claim(self, state: str, settings: Mapping[str, Any]) -> None:
        """Refuse the file unless it is new or holds this state's digest and these settings."""
        wanted = json.loads(json.dumps(dict(settings)))
        if self._header is None:
            self._unwritten_header = {
                "kind": _KIND,
                "format_version": FORMAT_VERSION,
                "state": state,
                "settings": wanted,
            }
            return
        if self._header.get("state") != state:
            raise InputError(f"The checkpoint {self.name} is of another state. {_ADVICE}")
        wanted = _UNRECORDED | wanted
        # Lost jobs may have used up a cap, and the run must be able to go on under another.
        if any(str(line.get("key")).startswith((SPENT, UNCONFIRMED)) for line in self.lines):
            wanted |= {
                cap: self._header["settings"].get(cap) for cap in ("max_shots", "max_seconds")
            }
        for option, saved in (_UNRECORDED | self._header["settings"]).items():
            if saved != wanted.get(option) and (option != "twirl" or self.version > 1):
                raise InputError(
                    f"The checkpoint {self.name} was made with {option}={shown(saved)}, "
                    f"not {shown(wanted.get(option))}. {_ADVICE}"
                )

    def append(self, line: dict[str, Any]) -> None:
        """Put a line on the disk."""
        if self._unwritten_header:
            self._file.append(self._unwritten_header)
            self._header, self._unwritten_header = self._unwritten_header, None
        self._file.append(line)

    @contextmanager
    def reading(self, what: str) -> Iterator[None]:
        """Turn a fault in the saved values into an error that names `what`."""
        try:
            yield
        except (AttributeError, LookupError, TypeError, ValueError) as error:
            reason = error if isinstance(error, ValueError) else f"{type(error).__name__} {error}"
            raise InputError(
                f"{what} of the checkpoint {self.name} is damaged, or does not belong to this "
                f"run: {reason}. {_ADVICE}"
            ) from error

    def close(self) -> None:
        """Release the file."""
        self._file.close()

    def reopen(self) -> bool:
        """Lock it again after `close`, unless it has changed since."""
        return self._file.reopen()
