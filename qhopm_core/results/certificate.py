"""What `certify` returns, and its JSON form."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from qhopm_core.results.depth import Certified, floor_text
from qhopm_core.results.summary import cost_rows, state_text, with_error

KIND = "qhopm certificate"


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Certificate(Certified):
    """Lower bounds on the entanglement of the mixed state that a device made.

    `certify` and `certify_fidelity` return it. It is frozen, and prints as a short summary.

    Attributes:
        lower_bound: A lower bound on E_G of the mixed state that was made.
        entangled: Whether `lower_bound` is above 0. If it is not, the state may still be entangled.
        confidence: The bounds all hold together, except with a chance of at most 1 − `confidence`.
        genuine: Whether every qubit is proven to take part in the entanglement.
        genuine_lower_bound: A lower bound on the measure of genuine entanglement that
            `classical(separable=2)` gives.
        depth: The largest number of qubits that are proven to be entangled together.
        block: For a wide graph state, which qubits those are. It is empty if they are not known.
        depth_by_qubit: For a wide graph state, the size of the largest proven block that holds each
            qubit. Otherwise it is empty.
        fidelity: The fidelity ⟨ψ|ρ|ψ⟩ of the state ρ that was made with the ideal state ψ. An
            estimate that shot noise puts outside 0 to 1 is given at that end.
        fidelity_stderr: The standard error of `fidelity`.
        fidelity_lower_bound: The lower bound on the fidelity, at the stated confidence.
        ideal_lower_bound: The proven lower bound on the ideal state's E_G. `lower_bound` follows
            from this and `fidelity_lower_bound`.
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
    fidelity: float
    fidelity_stderr: float
    fidelity_lower_bound: float
    ideal_lower_bound: float
    shots_used: int
    circuits_used: int
    jobs_used: int
    device_seconds: float | None
    job_ids: tuple[str, ...]
    warnings: tuple[str, ...]
    settings: Mapping[str, Any]
    versions: Mapping[str, str]
    format_version: int = 1

    def plot(self, *, ax: Any = None) -> Any:
        """Draw the proven depth at each qubit of a wide graph state. This needs the `plot` extra.

        Args:
            ax: The Matplotlib axes to draw on. By default a new figure is made.

        Returns:
            The axes.

        Raises:
            InputError: If `depth_by_qubit` is empty, as it is for any other state.
        """
        return self._draw_depths(ax)

    def __repr__(self) -> str:
        return (
            f"Certificate(entangled={self.entangled}, lower_bound={self.lower_bound:.4g}, "
            f"confidence={self.confidence:g}, fidelity={self.fidelity:.4g}"
            f"{', simulated=True' * bool(self.simulated)})"
        )

    def _summary(self) -> list[tuple[str, str]]:
        verdict = f"yes, with {100 * self.confidence:.12g}% confidence"
        fidelity = with_error(self.fidelity, self.fidelity_stderr)
        simulated = (
            "Simulated",
            "yes: this is from a simulator, and says nothing of a real device",
        )
        return [
            *([simulated] if self.simulated else []),
            ("State", state_text(self)),
            ("Entangled", verdict if self.entangled else "NOT CERTIFIED"),
            ("E_G made", f"at least {floor_text(self.lower_bound)}"),
            *self._depth_rows(),
            ("E_G ideal", f"at least {floor_text(self.ideal_lower_bound)}"),
            ("Fidelity", f"{fidelity}, and at least {floor_text(self.fidelity_lower_bound)}"),
            *(cost_rows(self, gates=None) if self.shots_used else ()),
        ]
