"""What `analyze` returns, and its JSON form."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from typing import Any

import numpy as np

from qhopm_core.results.analysis_plot import KINDS, draw_analysis
from qhopm_core.results.certified import Certified, floor_text, ranges_text
from qhopm_core.results.map_plot import check_show, draw_map
from qhopm_core.results.result import package_versions
from qhopm_core.results.saved import jsonable
from qhopm_core.results.summary import with_error
from qhopm_core.support.values import choice

KIND = "qhopm analysis"
_WIDE = 12


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Analysis(Certified):
    """What the counts from an experiment say about its entanglement, as `analyze` returns it.

    `entanglement` is an estimate for the pure state that fits the counts best. `lower_bound` and
    the other bounds are about the mixed state that was made, and they hold even if the fit is not
    reliable. An analysis is frozen, and prints as a short summary.

    Attributes:
        entanglement: E_G of the pure state that fits best, which is the leading eigenvector of the
            fit.
        stderr: The standard error of `entanglement`.
        reliable: False if no pure state holds most of the weight, or the bases cannot determine
            one.
        warnings: Sentences that say what to know before you quote the values.
        log_entanglement: The same estimate as −log₂ λ², in bits, for the whole state.
        log_stderr: The standard error of `log_entanglement`, in bits.
        product_state: The product state closest to that pure state, of shape (qubits, 2).
        pure_weight: The share of the measured state that the pure state holds.
        chi_squared: The fit's χ² divided by its degrees of freedom, or None if it was not computed.
            It is near 1 if one state explains all the counts.
        lower_bound: A lower bound on E_G of the mixed state that was made.
        entangled: Whether `lower_bound` is above 0. If it is not, the state may still be entangled.
        confidence: The bounds all hold together, except with a chance of at most 1 − `confidence`.
        relative_entropy_lower_bound: A lower bound, in bits, on the relative entropy of
            entanglement of the mixed state that was made. Unlike E_G, it grows with the number of
            qubits.
        regions: The blocks behind that bound, each as (`qubits`, `bits`). The bits are that block's
            estimated share, and are not a bound.
        couplings: The pairs of qubits that a map joins.
        genuine: Whether every qubit is proven to take part in the entanglement.
        genuine_lower_bound: A lower bound on the measure of genuine entanglement that
            `classical(separable=2)` gives.
        depth: The largest number of qubits that are proven to be entangled together.
        block: Which qubits those are. It is empty if they are not known.
        depth_by_qubit: For a wide state, the size of the largest proven block that holds each
            qubit. Otherwise it is empty.
        approximate: Whether the confidence rests on a normal approximation over random bases.
        sampled_from: What the bounds take the bases to be a random sample of, if they do.
        why_not_certified: If `entangled` is false, the reason and what would help.
        fidelity: The fidelity with the target, or None without one. An estimate that shot noise
            puts above 1 is given as 1.
        fidelity_of_fit: Whether `fidelity` is only the overlap of the fitted pure state with the
            target, which can be far above the device's fidelity. That is so above 12 qubits, unless
            the bases are a parity scan or random stabilisers of the target.
        fidelity_stderr: The standard error of `fidelity`.
        aligned_fidelity: The fidelity after the best one-qubit rotations. If it is much higher than
            `fidelity`, the state is good but its frame is wrong.
        density_matrix: The maximum-likelihood matrix, of shape (2ⁿ, 2ⁿ) for n qubits, with qubit 0
            as the most significant bit. It is None above 6 qubits.
        qubits: The number of qubits.
        bases_used: The number of bases in the data.
        shots_used: The number of shots in the data.
        settings: The options of the analysis, including the seed.
        versions: The versions of the packages that made the analysis.
        kind: The text "qhopm analysis", by which `load` recognises the file.
        format_version: The version of the saved format, which is 1.

    Example:
        These are the counts of two qubits in the maximally mixed state.

        >>> even = {"00": 25, "01": 25, "10": 25, "11": 25}
        >>> found = qhopm.analyze({a + b: even for a in "XYZ" for b in "XYZ"}, seed=1)
        >>> found.entangled, found.reliable, found.density_matrix.shape
        (False, False, (4, 4))
    """

    kind: str = KIND
    entanglement: float
    stderr: float
    log_entanglement: float
    log_stderr: float
    product_state: Any
    reliable: bool
    pure_weight: float
    chi_squared: float | None
    approximate: bool
    sampled_from: str = ""
    why_not_certified: str = ""
    fidelity_of_fit: bool = False
    fidelity: float | None
    fidelity_stderr: float | None
    aligned_fidelity: float | None
    density_matrix: np.ndarray | None
    bases_used: int
    shots_used: int
    warnings: tuple[str, ...]
    settings: Mapping[str, Any]
    versions: Mapping[str, str] = field(default_factory=lambda: package_versions("scipy"))
    format_version: int = 1

    def __post_init__(self) -> None:
        for array in (self.product_state, self.density_matrix):
            if array is not None:
                array.flags.writeable = False
        for each in fields(self):  # NumPy's scalars would not print as plain numbers
            if isinstance(value := getattr(self, each.name), np.generic):
                object.__setattr__(self, each.name, value.item())

    @classmethod
    def _defaults(cls, record: Mapping[str, Any]) -> dict[str, Any]:
        is_wide = isinstance(qubits := record.get("qubits"), int) and qubits > _WIDE
        return super()._defaults(record) | {
            "sampled_from": "all bases" if record.get("approximate") else "",
            "why_not_certified": "",
            "fidelity_of_fit": is_wide and record.get("fidelity") is not None,
        }

    @property
    def log_entanglement_per_site(self) -> float:
        """−log₂ λ² divided by the number of qubits, in bits a qubit."""
        return self.log_entanglement / self.qubits

    @property
    def log_lower_bound(self) -> float:
        """The certified bound in bits, which is −log₂(1 − `lower_bound`)."""
        return -math.log2(1 - self.lower_bound) + 0.0

    def to_dict(self) -> dict[str, Any]:
        """Give the fields and the value per site as JSON values, as `save` writes them."""
        return super().to_dict() | {
            "log_entanglement_per_site": jsonable(self.log_entanglement_per_site)
        }

    def plot(self, *, ax: Any = None, kind: str | None = None, show: str | None = None) -> Any:
        """Draw the analysis with Matplotlib. This needs the `plot` extra.

        Args:
            ax: The axes to draw on. By default a new figure is made.
            kind: "bounds", the default, draws the value, the lower bound and the fidelities.
                "density" draws the fitted matrix, "bloch" the closest product state, "map" the
                certified blocks on the graph of `couplings`, and "depth" a bar chart of
                `depth_by_qubit`.
            show: What the map shows: "regions" or "depth". The default is the first of these that
                the analysis has. With `show`, the default kind is "map".

        Returns:
            The axes.

        Raises:
            InputError: If `kind` or `show` is unknown, or this analysis lacks what it would draw.
        """
        if kind is None:
            kind = "bounds" if show is None else "map"
        kind = choice("kind", kind, (*KINDS, "map", "depth"))
        check_show(kind, show)
        if kind == "map":
            return draw_map(self, ax, show)
        return self._draw_depths(ax) if kind == "depth" else draw_analysis([self], ax, kind)

    def __repr__(self) -> str:
        return (
            f"Analysis(entanglement={self.entanglement:.6g}, stderr={self.stderr:.2g}, "
            f"reliable={self.reliable}, lower_bound={self.lower_bound:.4g}, qubits={self.qubits})"
        )

    def _summary(self) -> list[tuple[str, str]]:
        name, value = "E_G of fit", with_error(self.entanglement, self.stderr)
        if self.qubits > _WIDE:
            bits = with_error(self.log_entanglement_per_site, self.log_stderr / self.qubits)
            name, value = "−log₂ λ²", f"{bits} bits a qubit"
        value += f"  (of the pure state that fits best, with a weight of {self.pure_weight:.2f})"
        verdict = f"yes, with {100 * self.confidence:.12g}% confidence"
        if self.approximate:
            verdict += ", by a normal approximation"
        if self.sampled_from:
            verdict += f", if the bases are a random sample of {self.sampled_from}"
        size = f"{self.qubits} qubits, {self.bases_used:,} bases, {self.shots_used:,} shots"
        if keep := self.settings.get("keep"):
            size = f"keeping {ranges_text(keep)}: {size}"
        state = f"the state behind the {self.shots_used:,} shots of {self.settings.get('state')}"
        if reading := self.settings.get("reading"):
            state += f" (read as {reading})"
        condition = ", once corrected for readout errors" if self.settings.get("readout") else ""
        if self.sampled_from:
            condition += f", if the bases are a random sample of {self.sampled_from}"
        rows = [
            ("Claim", self._claim(state, condition)),
            ("Counts", f"{self.settings.get('state')}, {size}"),
            (name, value if self.reliable else f"NOT RELIABLE: {value}"),
            ("Entangled", verdict if self.entangled else "NOT CERTIFIED"),
            *([("Why not", self.why_not_certified)] if self.why_not_certified else []),
            ("E_G made", f"at least {floor_text(self.lower_bound)}"),
            *self._region_rows(),
            *self._depth_rows(),
        ]
        if self.fidelity is not None:
            fidelity = with_error(self.fidelity, self.fidelity_stderr or 0)
            after = f"{self.aligned_fidelity:.3f} after one-qubit rotations"
            name, text = "Fidelity", f"{fidelity} with {self.settings.get('target')}"
            if self.fidelity_of_fit:
                name, text = (
                    "Fit's overlap",
                    f"{text}, for the fitted pure state and not the device",
                )
            rows.append(
                (name, text if self.aligned_fidelity == self.fidelity else f"{text}; {after}")
            )
        if self.chi_squared is not None:
            rows.append(("χ²", f"{self.chi_squared:.3g} per degree of freedom"))
        return [*rows, ("Seed", str(self.settings.get("seed")))]
