"""Which circuits each mitigation runs at the best product state, and how it combines them."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from qhopm_core.algebra.matrices import IDENTITY
from qhopm_core.execution.executor import Request
from qhopm_core.execution.outcomes import Outcomes
from qhopm_core.measuring.schemes import Scheme
from qhopm_core.measuring.tomography import Estimate
from qhopm_core.mitigation import readout, rescaling
from qhopm_core.mitigation.extrapolation import FOLDS, extrapolate
from qhopm_core.mitigation.value import Mitigated

MITIGATIONS = ("none", "depolarizing", "reference", "readout", "zne")


@dataclass(frozen=True, kw_only=True)
class Context:
    """A mitigation, and what it needs to know before the run."""

    method: str
    scheme: Scheme
    #: For `readout` and `zne`.
    calibration: Request | None = None
    #: For `depolarizing`.
    damping: rescaling.Damping = rescaling.Damping(0.0, 0.0)  # noqa: RUF009
    #: For `reference`: the scheme on GHZ, how many times as long the state's circuit is, and
    #: whether the noise is known to scale exactly so.
    reference: Scheme | None = None
    length_ratio: float = 1.0
    exact_scaling: bool = False


def requests(context: Context, states: np.ndarray) -> dict[str, Request]:
    """The circuits to run, all with the same shots, for product states (states, qubits, 2)."""
    overlap = context.scheme.overlap_request(states, balanced=True)
    wanted = {}
    if context.calibration:
        overlap = replace(overlap, focus=None)
        wanted["calibration"] = context.calibration
        if context.method == "zne":
            wanted["folded calibration"] = replace(context.calibration, fold=3)
    if context.reference:
        zeros = np.broadcast_to(IDENTITY[0], states[:1].shape)
        wanted["reference"] = context.reference.overlap_request(zeros, balanced=True)
    for fold in FOLDS if context.method == "zne" else (1,):
        wanted[f"fold {fold}"] = replace(overlap, fold=fold)
    return wanted


def combine(
    context: Context, outcomes: Mapping[str, Outcomes], shots: int | None, state: int
) -> tuple[Estimate, Mitigated]:
    """Raw and mitigated λ² of one of the states, from the outcomes of `requests`."""
    background = context.scheme.background

    def read(name: str, inverse: np.ndarray | None = None) -> Estimate:
        every = context.scheme.read_overlap(outcomes[name], shots, inverse, balanced=True)
        chosen = [0 if name == "reference" else state]
        return Estimate(every.value[chosen], every.variance[chosen])

    def unfolded(inverse: np.ndarray | None) -> Mitigated:
        overlap = read("fold 1", inverse)
        return Mitigated(overlap.value[0], overlap.variance[0])

    def extrapolated(inverse: np.ndarray | None) -> Mitigated:
        folds = [read(f"fold {fold}", inverse) for fold in FOLDS]
        values, variances = np.array([(f.value[0], f.variance[0]) for f in folds]).T
        return extrapolate(values, variances, background)

    raw = read("fold 1")
    if context.method == "none":
        return raw, unfolded(None)
    if context.method == "depolarizing":
        return raw, rescaling.rescale(raw, background, context.damping)
    if context.method == "reference":
        return raw, rescaling.rescale_by_reference(
            raw,
            read("reference"),
            background,
            length_ratio=context.length_ratio,
            exact=context.exact_scaling,
        )
    rates = readout.flip_rates(outcomes["calibration"], shots)
    if context.method == "readout":
        return raw, readout.corrected(unfolded, rates)
    thrice = readout.flip_rates(outcomes["folded calibration"], shots)
    return raw, readout.corrected(extrapolated, readout.without_gate_error(rates, thrice))
