"""What a run returns, and its JSON form."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from importlib import metadata
from typing import Any

import numpy as np

from qhopm_core.results.plots import DEFAULT_KIND, draw
from qhopm_core.results.saved import Saved, jsonable
from qhopm_core.results.summary import is_infinite, rounds_to_one, summary_rows

FORMAT_VERSION = 1
# The most numbers of a history that a survey's line keeps.
_SHORT_HISTORY = 100


@dataclass(frozen=True, kw_only=True)
class Progress:
    """How far a run has come. `callback` is given one after each iteration.

    Attributes:
        iteration: The number of iterations so far. The adaptive search of `classical` counts from 1
            again in each round of starts.
        max_iterations: The most iterations that the run may take.
        entanglement: E_G of the best start so far. It is a rough figure, and is not mitigated.
        active_starts: The number of starts that are still being updated.
        shots_used: The number of shots so far, which is 0 for `classical`.
        phase: What the run is doing, in a word or two, such as "searching" or "proving".
        lower_bound: While `classical` is proving, the lower bound on E_G so far. Otherwise None.

    Example:
        >>> seen = []
        >>> result = qhopm.estimate(
        ...     "ghz:2", shots="exact", max_iterations=3, tolerance=0, seed=1, callback=seen.append
        ... )
        >>> seen[-1].iteration, round(seen[-1].entanglement, 6)
        (3, 0.5)
    """

    iteration: int
    max_iterations: int
    entanglement: float
    active_starts: int
    shots_used: int = 0
    phase: str = "searching"
    lower_bound: float | None = None


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Result(Saved):
    """A measured or computed geometric entanglement, as `estimate` and `classical` return it.

    Here λ is the largest overlap that was found between the state and a product state, and E_G = 1
    − λ². A result is frozen. It prints as a short summary, and as a table in a notebook.

    For a density matrix, λ² is the largest fidelity that was found with a separable state. For an
    infinite chain, read `log_entanglement_per_site`. Its `log_entanglement` and `log_lower_bound`
    are the bits in one period, and its `history` holds the factor by which λ falls with each site.

    Attributes:
        entanglement: E_G of the closest product state found, mitigated if you asked for that. It is
            an upper bound on the true E_G, up to `stderr`. If noise takes it past 0 or 1, it is
            shown as that.
        stderr: The standard error of `entanglement`. From `classical` it is 0, unless a matrix
            product state was truncated, and it then bounds the truncation's effect.
        reliable: False if there is evidence that the value or its error bar is wrong. The first of
            the `warnings` then says why.
        warnings: Sentences that say what to know before you quote the value.
        lower_bound: A proven lower bound on E_G from `classical`. It is None from `estimate`.
        proven: Whether `lower_bound` meets `entanglement`, to within rounding.
        eigenvalue: The overlap λ.
        log_entanglement: −log₂ λ², in bits, for the whole state. It stays informative, and is
            printed, when E_G rounds to 1.
        log_stderr: The standard error of `log_entanglement`, in bits, for the whole state.
        log_lower_bound: −log₂(1 − `lower_bound`), in bits. It keeps its digits when `lower_bound`
            rounds to 1.
        raw_entanglement: `entanglement` before mitigation.
        raw_log_entanglement: `log_entanglement` before mitigation.
        median_entanglement: The paper's summary, which is not mitigated. It takes the median of E_G
            over the starts, and then the median of that over the last six iterations, or the last
            six tenths of a shorter run. With `shots="auto"` it is rough, since dropped starts had
            few shots.
        iqr: The interquartile range that goes with `median_entanglement`, over the same iterations.
        product_state: The closest product state found, of shape (n, 2), whose row i is qubit i. For
            parties of dimension d its shape is (parties, d), and it is a tuple of vectors if their
            dimensions differ.
        angles: That state's (θ, φ) in radians, in the paper's encoding Rz(φ)Rx(θ)|0⟩, of shape (n,
            2). It is None unless the parties are qubits.
        mixture: For a density matrix, the closest separable state, as (weight, product state)
            pairs. Otherwise None.
        partition: With `separable` or `producible`, the sites of each factor of `product_state`.
            Otherwise None.
        mixture_partitions: The partition of each member of `mixture`, with those same options.
        converged: Whether the search converged.
        stop_reason: Why the search ended. It is "converged", "max_iterations", "max_shots",
            "max_seconds", "budget" or "no signal".
        history: The unmitigated λ after each iteration, of shape (iterations, starts). A start that
            was dropped keeps its last value, or follows the start that it merged with. One that was
            dropped after a fit keeps its value on the fitted vector.
        history_shape: The shape that `history` had, if a survey's file cut it down to the best
            start. Otherwise None.
        best_start: The column of `history` that gave the result.
        starts_at_best: The number of starts whose value could not be told from the best one.
        discarded_weight: The weight that the cap on a matrix product state's bonds cut from the
            state.
        qubits: The state's number of qubits, not counting an ancilla.
        shots_used: The number of shots that ran, calibration included.
        circuits_used: The number of circuits that ran, calibration included.
        jobs_used: The number of jobs, each of which is one wait in a device's queue.
        device_seconds: The billed device time in seconds, as the service reports it, or else as the
            backend estimates it. It is None if the backend has no estimate.
        job_ids: The backend's names for its jobs, if it has any. Results that differ only in these
            are equal.
        two_qubit_gates: The number of two-qubit gates in one compiled circuit. It is None if no
            circuit was compiled, as for a wide state that "numpy" or "mps" simulates without one.
        parameter: The value that made the state in a sweep, or a survey's label if that is a
            number. Otherwise None.
        settings: The options that repeat the run. They include the seed, even if it was drawn.
        versions: The versions of the packages that made the result.
        format_version: The version of the saved format, which is 1.

    Example:
        >>> result = qhopm.classical("ghz:3", seed=1)
        >>> round(result.entanglement, 9), round(result.log_entanglement, 9)
        (0.5, 1.0)
        >>> result.product_state.shape
        (3, 2)
    """

    entanglement: float
    stderr: float
    raw_entanglement: float
    eigenvalue: float
    log_entanglement: float
    # If these two are left out, they are worked out from E_G.
    log_stderr: float = math.nan
    raw_log_entanglement: float = math.nan
    median_entanglement: float
    iqr: float
    product_state: Any
    angles: np.ndarray | None
    mixture: tuple[tuple[float, Any], ...] | None = None
    partition: tuple[tuple[int, ...], ...] | None = None
    mixture_partitions: tuple[tuple[tuple[int, ...], ...], ...] | None = None
    lower_bound: float | None = None
    log_lower_bound: float | None = None
    proven: bool = False
    reliable: bool
    converged: bool
    stop_reason: str
    warnings: tuple[str, ...] = ()
    history: np.ndarray
    history_shape: tuple[int, ...] | None = None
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
    parameter: Any = None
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
        if math.isnan(self.log_stderr):
            overlap = self.eigenvalue**2
            error = self.stderr and (self.stderr / overlap / math.log(2) if overlap else math.inf)
            object.__setattr__(self, "log_stderr", error)
        if math.isnan(self.raw_log_entanglement):
            raw, bits = 1 - self.raw_entanglement, self.log_entanglement
            if self.raw_entanglement != self.entanglement:
                bits = -math.log2(raw) if raw > 0 else math.inf
            object.__setattr__(self, "raw_log_entanglement", bits)
        if self.log_lower_bound is None and self.lower_bound is not None:
            # Rounding may have taken up to 2⁻⁵³ from 1 − lower_bound.
            bound = min(max(0.0, -math.log2(1 - self.lower_bound + 2**-53)), self.log_entanglement)
            object.__setattr__(
                self, "log_lower_bound", self.log_entanglement if self.proven else bound
            )

    @property
    def log_entanglement_per_site(self) -> float:
        """−log₂ λ² divided by the number of parties, in bits a site."""
        return self.log_entanglement / self._parties()

    @property
    def log_lower_bound_per_site(self) -> float | None:
        """The proven lower bound on `log_entanglement_per_site`, or None if there is none."""
        return None if self.log_lower_bound is None else self.log_lower_bound / self._parties()

    def _parties(self) -> int:
        parties = self.settings.get("parties") or range(self.qubits)
        return len(parties if self.partition else self.product_state)

    def to_dict(self) -> dict[str, Any]:
        """Give the fields and the two values per site as JSON values, as `save` writes them."""
        return super().to_dict() | {
            "log_entanglement_per_site": jsonable(self.log_entanglement_per_site),
            "log_lower_bound_per_site": jsonable(self.log_lower_bound_per_site),
        }

    def __eq__(self, other: object) -> bool:
        if isinstance(other, Result) and self.history_shape != other.history_shape:
            return Saved.__eq__(shortened(self), shortened(other))
        return super().__eq__(other)

    def plot(self, *, ax: Any = None, kind: str = DEFAULT_KIND) -> Any:
        """Draw the result with Matplotlib. This needs the `plot` extra.

        Args:
            ax: The axes to draw on. By default a new figure is made.
            kind: "history", the default, draws E_G at each iteration. "bloch" draws the closest
                product state, with one arrow for each qubit.

        Returns:
            The axes.

        Raises:
            InputError: If `kind` is unknown, or is "bloch" for parties that are not qubits.
        """
        return draw([[self]], ax=ax, kind=kind)

    def __repr__(self) -> str:
        log = f"log_entanglement={self.log_entanglement:.6g}, log_stderr={self.log_stderr:.2g}, "
        if is_infinite(self):
            log = f"log_entanglement_per_site={self.log_entanglement_per_site:.6g}, "
        log *= rounds_to_one(self)
        return (
            f"Result(entanglement={self.entanglement:.6g}, stderr={self.stderr:.2g}, {log}"
            f"reliable={self.reliable}, qubits={self.qubits}, shots_used={self.shots_used})"
        )

    def _summary(self) -> list[tuple[str, str]]:
        return summary_rows(self)


def shortened(result: Result) -> Result:
    """`result`, with a long history cut to its best start's first iterations and last value."""
    if result.history.size <= _SHORT_HISTORY:
        return result
    best = result.history[:, result.best_start]
    moves = np.flatnonzero(best != best[-1]).max(initial=-1) + 1
    kept = np.append(best[: min(moves, _SHORT_HISTORY - 1)], best[-1])
    return replace(result, history=kept[:, None], best_start=0, history_shape=result.history.shape)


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
