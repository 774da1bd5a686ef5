"""What a run returns, and its JSON form."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from importlib import metadata
from typing import Any

import numpy as np

from qhopm_core.results.plots import DEFAULT_KIND, draw
from qhopm_core.results.saved import Saved
from qhopm_core.results.summary import summary_rows

FORMAT_VERSION = 1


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
class Result(Saved):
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
    #: For a density matrix: the closest separable state, as (weight, product state) pairs.
    mixture: tuple[tuple[float, Any], ...] | None = None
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

    def plot(self, *, ax: Any = None, kind: str = DEFAULT_KIND) -> Any:
        """Draw E_G by iteration, or with `kind="bloch"` the product state. Returns the axes."""
        return draw([self], ax=ax, kind=kind)

    def __repr__(self) -> str:
        return (
            f"Result(entanglement={self.entanglement:.6g}, stderr={self.stderr:.2g}, "
            f"reliable={self.reliable}, qubits={self.qubits}, shots_used={self.shots_used})"
        )

    def _summary(self) -> list[tuple[str, str]]:
        return summary_rows(self)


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
