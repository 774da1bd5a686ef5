"""What a run returns, and its JSON form."""

import html
import json
import math
from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from importlib import metadata
from pathlib import Path
from typing import Any

import numpy as np

from qhopm_core.results.plots import DEFAULT_KIND, draw
from qhopm_core.results.summary import summary_rows, table
from qhopm_core.support.errors import InputError, shown
from qhopm_core.support.files import PathLike, write_atomically

FORMAT_VERSION = 1
# Fields that a saved result may lack, since earlier releases did not write them.
_OPTIONAL = ("job_ids", "device_seconds")


@dataclass(frozen=True, kw_only=True)
class Progress:
    """What `callback` is given after each sweep."""

    iteration: int
    max_iterations: int
    #: E_G of the best start so far: a rough, unmitigated figure.
    entanglement: float
    active_starts: int
    shots_used: int = 0
    #: What the run is doing, in a word or two.
    phase: str = "searching"
    #: While proving: what E_G has been shown to be at least.
    lower_bound: float | None = None


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Result:
    """A measured or computed geometric entanglement. docs/results.md describes each field."""

    entanglement: float
    stderr: float
    raw_entanglement: float
    eigenvalue: float
    log_entanglement: float
    median_entanglement: float
    iqr: float
    #: Shape (n, 2); (parties, d) for qudits; a tuple of vectors if their dimensions differ.
    product_state: Any
    angles: np.ndarray | None
    lower_bound: float | None = None
    proven: bool = False
    reliable: bool
    converged: bool
    stop_reason: str
    warnings: tuple[str, ...] = ()
    #: λ after each sweep, shape (iterations, starts). A dropped start keeps its last value.
    history: np.ndarray
    best_start: int
    starts_at_best: int
    discarded_weight: float = 0.0
    qubits: int
    shots_used: int = 0
    circuits_used: int = 0
    jobs_used: int = 0
    device_seconds: float | None = None
    job_ids: tuple[str, ...] = ()
    two_qubit_gates: int | None = None
    settings: Mapping[str, Any]
    versions: Mapping[str, str] = field(default_factory=lambda: package_versions())
    format_version: int = FORMAT_VERSION

    def __post_init__(self) -> None:
        factors = self.product_state
        for array in (
            self.history,
            self.angles,
            *(factors if type(factors) is tuple else [factors]),
        ):
            if array is not None:
                array.flags.writeable = False

    def to_dict(self) -> dict[str, Any]:
        """The fields as strict JSON values. A complex number is [real, imaginary]."""
        return {f.name: jsonable(getattr(self, f.name)) for f in fields(self)}

    @classmethod
    def from_dict(cls, record: Mapping[str, Any]) -> "Result":
        """The inverse of `to_dict`. Keys that are not fields are ignored."""
        version = record.get("format_version") if isinstance(record, Mapping) else None
        if version is None:
            raise InputError("this is not a qhopm result, since it has no format_version")
        if version != FORMAT_VERSION:
            raise InputError(
                f"it has format_version {shown(version)}, and this qhopm reads version "
                f"{FORMAT_VERSION}. Upgrade qhopm"
            )
        saved = [f for f in fields(cls) if f.name in record or f.name not in _OPTIONAL]
        try:
            return cls(**{f.name: _restore(f.name, f.type, record[f.name]) for f in saved})
        except KeyError as error:
            raise InputError(f"the field {error} is missing") from error

    def save(self, path: PathLike) -> None:
        """Write the result as JSON, replacing the file atomically."""
        write_atomically(path, (json.dumps(self.to_dict(), allow_nan=False) + "\n").encode())

    def plot(self, *, ax: Any = None, kind: str = DEFAULT_KIND) -> Any:
        """Draw E_G by iteration, or with `kind="bloch"` the product state. Returns the axes."""
        return draw([self], ax=ax, kind=kind)

    def __eq__(self, other: object) -> bool:
        # A seeded run repeats in all but its job ids.
        same = {"job_ids": ()}
        return isinstance(other, Result) and self.to_dict() | same == other.to_dict() | same

    def __repr__(self) -> str:
        return (
            f"Result(entanglement={self.entanglement:.6g}, stderr={self.stderr:.2g}, "
            f"reliable={self.reliable}, qubits={self.qubits}, shots_used={self.shots_used})"
        )

    def __str__(self) -> str:
        return table(self._rows())

    def _repr_html_(self) -> str:
        cell = '<{0} style="text-align:left">{1}</{0}>'.format
        rows = (cell("th", name) + cell("td", html.escape(text)) for name, text in self._rows())
        return "<table>" + "".join(f"<tr>{row}</tr>" for row in rows) + "</table>"

    def _rows(self) -> list[tuple[str, str]]:
        return summary_rows(self, warnings=True)


def load(path: PathLike) -> Result:
    """The result that `Result.save` or `--json` wrote."""
    try:
        return Result.from_dict(json.loads(Path(path).read_bytes()))
    except OSError as error:
        raise InputError(f"Cannot read {str(path)!r}: {error.strerror}.") from error
    except InputError as error:
        raise InputError(f"Cannot load {str(path)!r}: {error}.") from error
    except (ValueError, RecursionError) as error:
        raise InputError(
            f"Cannot load {str(path)!r}: it is not one JSON object ({error}). "
            "Give a file written by Result.save or --output."
        ) from error


def median_over_starts(history: np.ndarray) -> tuple[float, float]:
    """The paper's summary: the median and IQR, over the last iterations, of the median E_G.

    The paper takes six iterations of ten; a shorter run gives its last six tenths.
    """
    count = min(6, math.ceil(0.6 * len(history)))
    medians = np.median(1 - history[-count:] ** 2, axis=1)
    low, middle, high = np.percentile(medians, [25, 50, 75])
    return float(middle), float(high - low)


_VERSIONS: dict[str, str | None] = {}


def package_versions(*distributions: str) -> dict[str, str]:
    """The installed versions of qhopm, NumPy and `distributions`."""
    names = ("qhopm", "numpy", *distributions)
    for name in set(names) - _VERSIONS.keys():
        try:
            _VERSIONS[name] = metadata.version(name)
        except metadata.PackageNotFoundError:
            _VERSIONS[name] = None
    return {name: version for name in names if (version := _VERSIONS[name])}


def jsonable(value: Any) -> Any:
    """`value` as strict JSON, in which an infinity becomes null."""
    if isinstance(value, np.ndarray | np.generic):
        pairs = np.stack([value.real, value.imag], axis=-1) if np.iscomplexobj(value) else value
        return pairs.tolist() if pairs.ndim else jsonable(pairs.item())
    if isinstance(value, Mapping):
        return {key: jsonable(item) for key, item in value.items()}
    if isinstance(value, tuple | list):
        return [jsonable(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def _restore(name: str, kind: Any, value: Any) -> Any:
    try:
        if name == "product_state":
            factors = [np.array(f, dtype=float).view(complex).reshape(len(f)) for f in value]
            return np.array(factors) if len({len(f) for f in factors}) == 1 else tuple(factors)
        if name == "history" or (name == "angles" and value is not None):
            return np.array(value, dtype=float).reshape(len(value), len(value[0]))
        if name in ("warnings", "job_ids"):
            return tuple(map(str, value))
        if name in ("settings", "versions"):
            return dict(value)
        if kind is float:
            return math.inf if value is None else float(value)
        if not isinstance(value, kind) and not (kind == float | None and isinstance(value, int)):
            raise TypeError
    except (TypeError, ValueError, LookupError) as error:
        raise InputError(f"the field {name!r} is damaged: {shown(value)}") from error
    return value
