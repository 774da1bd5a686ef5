"""What the fidelity with the whole target proves, and for a wide graph state that of its blocks."""

import math
from dataclasses import dataclass, replace

from qhopm_core.certifying.blocks import proven_blocks, spare_share
from qhopm_core.certifying.ceilings import Ceilings
from qhopm_core.certifying.claims import Proven, by_blocks, by_fidelity
from qhopm_core.certifying.confidence import Mean
from qhopm_core.certifying.design import Design
from qhopm_core.certifying.fidelity import measured_fidelity
from qhopm_core.execution.outcomes import Outcomes
from qhopm_core.results.ranges import inside
from qhopm_core.support.notices import Notice


@dataclass(frozen=True)
class Whole:
    """`faults` are fatal to every claim."""

    proven: Proven
    fidelity: Mean
    #: On the target's λ².
    ceiling: float
    faults: list[Notice]

    @classmethod
    def of(cls, design: Design, outcomes: Outcomes, ceilings: Ceilings, chance: float) -> "Whole":
        """The claims all hold, except with this `chance`, less `left_of` it."""
        level = 1 - (chance if design.graph is None else chance / 2)
        fidelity = measured_fidelity(design, outcomes, level)
        proven = by_fidelity(ceilings, fidelity.lower_bound, fidelity.value)
        if (rows := design.graph) is not None:
            proven |= by_blocks(proven_blocks(rows.adjacency, rows.scorer(outcomes), level))
        # A few rows may agree by chance, and the bound knows how far they can be from the truth.
        error = max(fidelity.stderr, (fidelity.value - fidelity.lower_bound) / 4)
        value, faults = inside("The fidelity", fidelity.value, error, -math.inf, 1)
        bound = 0.0 if faults else fidelity.lower_bound
        fidelity = replace(fidelity, value=max(value, 0.0), lower_bound=bound)
        return cls(proven, fidelity, ceilings.product, faults)


def left_of(design: Design, chance: float) -> float:
    """What `Whole` leaves of its chance of error for other tests."""
    return 0.0 if design.graph is None else chance / 2 * spare_share(design.graph.adjacency)


def why_not(fidelity: Mean, ceiling: float) -> str:
    """The warning of a fidelity that proves nothing."""
    if ceiling > 1 - 1e-9:
        return "The ideal state is not proven to be entangled, so no fidelity can certify it."
    more = ""
    if fidelity.value > ceiling:
        more = " A smaller precision, which takes more shots, may be enough to prove entanglement."
    return (
        f"Entanglement needs a fidelity above {ceiling:.4g}, and only {fidelity.lower_bound:.4g} "
        f"is proven. That does not show that the state is separable.{more}"
    )
