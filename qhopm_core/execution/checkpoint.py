"""An append-only record of a run's batches. docs/checkpoints.md gives the format.

A run is a function of its seed and its outcomes, so resuming is running it again with the
saved outcomes in place of the backend's.
"""

import json
import os
from collections.abc import Iterator, Mapping, MutableMapping
from pathlib import Path
from typing import Any

import numpy as np

from qhopm_core.circuits.circuit import Circuit, digest
from qhopm_core.execution.executor import Batch
from qhopm_core.execution.outcomes import Outcomes
from qhopm_core.support.errors import InputError, shown
from qhopm_core.support.files import PathLike
from qhopm_core.support.json_lines import AppendOnlyFile

FORMAT_VERSION = 1
_KIND = "qhopm checkpoint"
_ADVICE = "It was left as it is. Run the same command as before, or choose another path."


class Checkpoint(MutableMapping[str, str]):
    """Saved batches, and as a mapping the journal in which a backend keeps its job ids."""

    def __init__(self, path: PathLike) -> None:
        """Read and lock the file, which is changed only by the first new record."""
        self._name = repr(os.fspath(path))
        self._file = AppendOnlyFile(Path(path), kind=_KIND)
        self._header: dict[str, Any] | None = None
        self._unwritten_header: dict[str, Any] | None = None
        self._batches: list[dict[str, Any]] = []
        self._journal: dict[str, str] = {}
        self._replayed = 0
        self._digests: dict[Circuit, str] = {}
        try:
            self._read()
        except BaseException:
            self.close()
            raise

    def _read(self) -> None:
        for number, record in enumerate(self._file.records(), start=1):
            if number == 1:
                self._header = self._checked_header(record)
            elif "counts" in record:
                self._batches.append(record)
            elif record.keys() >= {"key", "value"}:
                self._note(record["key"], record["value"])
            else:
                raise InputError(f"Line {number} of {self._name} is damaged. {_ADVICE}")

    def _checked_header(self, record: dict[str, Any]) -> dict[str, Any]:
        if record.get("kind") != _KIND or not isinstance(record.get("settings"), dict):
            raise InputError(f"{self._name} is not a {_KIND}. It was left as it is.")
        if (version := record.get("format_version")) != FORMAT_VERSION:
            raise InputError(
                f"{self._name} has format_version {shown(version)}, and this qhopm reads version "
                f"{FORMAT_VERSION}. Upgrade qhopm."
            )
        return record

    @property
    def seed(self) -> int | None:
        """The seed of the saved run, which a rerun that names none takes over."""
        return self._header["settings"].get("seed") if self._header else None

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
            raise InputError(f"The checkpoint {self._name} is of another state. {_ADVICE}")
        for option, saved in self._header["settings"].items():
            if saved != wanted.get(option):
                raise InputError(
                    f"The checkpoint {self._name} was made with {option}={shown(saved)}, "
                    f"not {shown(wanted.get(option))}. {_ADVICE}"
                )

    def replay(self, batch: Batch) -> Outcomes | None:
        """The saved outcomes of the run's next batch, or None once they are used up."""
        if self._replayed == len(self._batches):
            return None
        saved, wanted = self._batches[self._replayed], self._describe(batch)
        self._replayed += 1
        try:
            angles = wanted.pop("angles")
            if any(saved[key] != value for key, value in wanted.items()):
                raise ValueError("it holds other circuits")
            if not np.allclose(saved["angles"], angles, rtol=0, atol=1e-5):
                raise ValueError("it holds other angles")
            outcomes = Outcomes.from_counts(saved["counts"], len(batch.circuit.measured))
            if outcomes.rows != len(angles) or not np.allclose(outcomes.total(), batch.shots or 1):
                raise ValueError("its counts do not add up")
        except (AttributeError, KeyError, TypeError, ValueError) as error:
            raise InputError(
                f"Batch {self._replayed} of the checkpoint {self._name} does not belong to this "
                f"run: {error}. {_ADVICE}"
            ) from error
        return outcomes

    def record(self, batch: Batch, outcomes: Outcomes) -> None:
        """Save a finished batch."""
        self._append(self._describe(batch) | {"counts": outcomes.to_counts()})

    def close(self) -> None:
        """Release the file."""
        self._file.close()

    def _describe(self, batch: Batch) -> dict[str, Any]:
        if batch.circuit not in self._digests:
            self._digests[batch.circuit] = digest(batch.circuit)
        # One number a row stands for its angles. The cosine makes it blind to whole turns.
        turns = np.cos(batch.values + 1).reshape(len(batch.values), -1)
        return {
            "circuit": self._digests[batch.circuit],
            "shots": batch.shots,
            "fold": batch.fold,
            "angles": np.round(turns @ np.sqrt(2 + np.arange(turns.shape[1])), 7).tolist(),
        }

    def _append(self, record: dict[str, Any]) -> None:
        if self._unwritten_header:
            self._file.append(self._unwritten_header)
            self._header, self._unwritten_header = self._unwritten_header, None
        self._file.append(record)

    def _note(self, key: str, value: str | None) -> None:
        if value is None:
            self._journal.pop(key, None)
        else:
            self._journal[key] = value

    def __setitem__(self, key: str, value: str) -> None:
        self._append({"key": key, "value": value})
        self._note(key, value)

    def __delitem__(self, key: str) -> None:
        del self._journal[key]
        self._append({"key": key, "value": None})

    def __getitem__(self, key: str) -> str:
        return self._journal[key]

    def __iter__(self) -> Iterator[str]:
        return iter(self._journal)

    def __len__(self) -> int:
        return len(self._journal)
