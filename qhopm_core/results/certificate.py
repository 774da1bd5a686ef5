"""What `certify` returns, and its JSON form."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from qhopm_core.results.certified import Certified, floor_text, ranges_text
from qhopm_core.results.map_plot import check_show, draw_map, has_map
from qhopm_core.results.summary import cost_rows, state_text, with_error
from qhopm_core.support.values import choice

KIND = "qhopm certificate"


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Certificate(Certified):
    """Lower bounds on the entanglement of the mixed state that a device made.

    `certify` and `certify_fidelity` return it. It is frozen, and prints as a short summary.

    Attributes:
        lower_bound: A lower bound on E_G of the mixed state that was made.
        entangled: Whether `lower_bound` is above 0. If it is not, the state may still be entangled.
        confidence: The bounds all hold together, except with a chance of at most 1 − `confidence`.
        relative_entropy_lower_bound: A lower bound, in bits, on the relative entropy of
            entanglement of the mixed state that was made. Unlike E_G, it grows with the number of
            qubits.
        regions: The blocks behind that bound, each as (`qubits`, `bits`). The bits are that block's
            estimated share, and are not a bound.
        couplings: The pairs of qubits that a map joins.
        coordinates: For each qubit of the circuit, the place (x, y) on the chip at which it was
            read. It is empty if the device gives none.
        genuine: Whether every qubit is proven to take part in the entanglement.
        genuine_lower_bound: A lower bound on the measure of genuine entanglement that
            `classical(separable=2)` gives.
        depth: The largest number of qubits that are proven to be entangled together.
        block: Which qubits those are. It is empty if they are not known.
        depth_by_qubit: For a wide state, the size of the largest proven block that holds each
            qubit. Otherwise it is empty.
        pair_lower_bounds: With `pairs=True`, a dictionary from each coupled pair of qubits to a
            lower bound on the E_G that is left in it once its neighbours are measured.
        fidelity: The fidelity ⟨ψ|ρ|ψ⟩ of the state ρ that was made with the ideal state ψ. An
            estimate that shot noise puts outside 0 to 1 is given at that end. This field and the
            next three are None above 10 qubits unless the circuit is a Clifford one, and if the
            qubits in `keep` have no pure state of their own.
        fidelity_stderr: The standard error of `fidelity`.
        fidelity_lower_bound: The lower bound on the fidelity, at the stated confidence.
        ideal_lower_bound: The proven lower bound on the ideal state's E_G. One bound on E_G
            follows from this and `fidelity_lower_bound`.
        simulated: Whether the backend is known to be a simulator. The summary's first line then
            says so. It is None if a saved file did not record it.
        warnings: Sentences that say what to know before you quote the bounds.
        qubits: The state's number of qubits.
        shots_used: The number of shots that ran, which is 0 from `certify_fidelity`.
        circuits_used: The number of circuits that ran.
        jobs_used: The number of jobs, each of which is one wait in a device's queue.
        device_seconds: The billed device time in seconds, or None if the backend has no estimate.
        job_ids: The backend's names for its jobs, if it has any.
        settings: The options of the run.
        versions: The versions of the packages that made the certificate.
        kind: The text "qhopm certificate", by which `load` recognises the file.
        format_version: The version of the saved format, which is 1.

    Example:
        >>> made = qhopm.certify("ghz:3", noise="depolarizing:0.01", seed=1)
        >>> made.entangled, made.genuine, made.depth
        (True, True, 3)
    """

    kind: str = KIND
    simulated: bool | None = None
    pair_lower_bounds: dict = field(default_factory=dict)
    coordinates: tuple = ()
    fidelity: float | None
    fidelity_stderr: float | None
    fidelity_lower_bound: float | None
    ideal_lower_bound: float | None
    shots_used: int
    circuits_used: int
    jobs_used: int
    device_seconds: float | None
    job_ids: tuple[str, ...]
    warnings: tuple[str, ...]
    settings: Mapping[str, Any]
    versions: Mapping[str, str]
    format_version: int = 1

    @property
    def connected_qubits(self) -> tuple[int, ...]:
        """The largest set of qubits that entangled pairs join, after `pairs=True`."""
        groups: dict[int, set[int]] = {}
        for pair in (pair for pair, bound in self.pair_lower_bounds.items() if bound > 0):
            small, large = sorted((groups.setdefault(qubit, {qubit}) for qubit in pair), key=len)
            large |= small
            groups |= dict.fromkeys(small, large)
        return tuple(sorted(max(groups.values(), key=len, default=())))

    def to_dict(self) -> dict[str, Any]:
        """Give the fields as JSON values, as `save` writes them. A pair is [a, b, bound]."""
        pairs = [[*pair, bound] for pair, bound in self.pair_lower_bounds.items()]
        return super().to_dict() | {"pair_lower_bounds": pairs}

    @classmethod
    def _nested(cls) -> dict[str, Any]:
        return super()._nested() | {
            "pair_lower_bounds": lambda saved: {(int(a), int(b)): float(e) for a, b, e in saved},
            "coordinates": lambda saved: tuple((float(x), float(y)) for x, y in saved),
        }

    @classmethod
    def _defaults(cls, record: Mapping[str, Any]) -> dict[str, Any]:
        return super()._defaults(record) | {"pair_lower_bounds": (), "coordinates": ()}

    def plot(self, *, ax: Any = None, kind: str | None = None, show: str | None = None) -> Any:
        """Draw the certificate with Matplotlib. This needs the `plot` extra.

        Args:
            ax: The axes to draw on. By default a new figure is made.
            kind: "map", the default, draws on the circuit's graph, which is laid out as the chip is
                if there are `coordinates`. "depth" is a bar chart of `depth_by_qubit`, and is the
                default for a file that was saved without `couplings`.
            show: What the map shows: "pairs", "regions" or "depth". The default is the first of
                these that the certificate has.

        Returns:
            The axes.

        Raises:
            InputError: If `kind` or `show` is unknown, or the certificate lacks what it would draw.

        Example:
            >>> from matplotlib.figure import Figure
            >>> made = qhopm.certify("cluster:3", pairs=True, precision=0.05, seed=1)
            >>> made.plot(ax=Figure().subplots()).get_title().splitlines()[0]
            '2 of 2 coupled pairs are entangled, and they connect 3 qubits'
        """
        if kind is None:
            kind = "depth" if self.depth_by_qubit and not (has_map(self) or show) else "map"
        kind = choice("kind", kind, ("map", "depth"))
        check_show(kind, show)
        return draw_map(self, ax, show) if kind == "map" else self._draw_depths(ax)

    def __repr__(self) -> str:
        fidelity = "" if self.fidelity is None else f", fidelity={self.fidelity:.4g}"
        return (
            f"Certificate(entangled={self.entangled}, lower_bound={self.lower_bound:.4g}, "
            f"relative_entropy_lower_bound={self.relative_entropy_lower_bound:.4g}, "
            f"confidence={self.confidence:g}{fidelity}{', simulated=True' * bool(self.simulated)})"
        )

    def _summary(self) -> list[tuple[str, str]]:
        verdict = f"yes, with {100 * self.confidence:.12g}% confidence"
        state, lead = (
            state_text(self),
            ("Claim", self._claim(f"the {self.qubits}-qubit state made")),
        )
        if self.simulated:
            lead = "Simulated", self._claim(f"the simulated {self.qubits}-qubit state")
        if keep := self.settings.get("keep"):
            state += f" (those kept: {ranges_text(keep)})"
        rows = [
            lead,
            ("State", state),
            ("Entangled", verdict if self.entangled else "NOT CERTIFIED"),
            ("E_G made", f"at least {floor_text(self.lower_bound)}"),
            *self._region_rows(),
            *self._depth_rows(),
        ]
        if bounds := self.pair_lower_bounds.values():
            pairs = f"{sum(bound > 0 for bound in bounds)} of {len(bounds)} are proven entangled"
            joined = f"the largest connected set has {len(self.connected_qubits)} qubits"
            rows.append(("Pairs", f"{pairs}, and {joined}"))
        if self.fidelity is not None:
            fidelity = with_error(self.fidelity, self.fidelity_stderr or 0)
            least = floor_text(self.fidelity_lower_bound or 0)
            rows.append(("E_G ideal", f"at least {floor_text(self.ideal_lower_bound or 0)}"))
            rows.append(("Fidelity", f"{fidelity}, and at least {least}"))
        return [*rows, *(cost_rows(self, gates=None) if self.shots_used else ())]
