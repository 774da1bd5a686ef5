"""The option `keep`: the counts and the target of some of the qubits."""

from qhopm_core.certifying.ideal import pure_part
from qhopm_core.measuring.basis_counts import BasisCounts
from qhopm_core.states.preparers import StatePreparer
from qhopm_core.states.reduced import check_kept
from qhopm_core.support.errors import InputError, shown


def restricted(
    counts: BasisCounts, target: StatePreparer | None, keep: list[int]
) -> tuple[BasisCounts, StatePreparer | None]:
    """A target may be of the kept qubits, in their order, or of all the qubits."""
    check_kept(keep, counts.qubits)
    if counts.exposures is not None and len(keep) < counts.qubits:
        raise InputError(
            f"keep {shown(keep)} needs every outcome of each basis, and these counts are of single "
            "projectors. Leave keep out."
        )
    if target is not None and target.qubits not in (len(keep), counts.qubits):
        raise InputError(
            f"The target {target.label} has {target.qubits} qubits. Give a state of the "
            f"{len(keep)} that are kept, or of all {counts.qubits}."
        )
    is_whole = target is not None and target.qubits > len(keep)
    if counts.first_adaptive is not None or counts.exposures is not None:  # the rows must stay
        kept = counts.columns(keep)
    else:
        kept = counts.on(keep)
    if target is None or not is_whole:
        return kept, target
    if (part := pure_part(target, keep)) is not None:
        return kept, part
    text = (
        f"No fidelity is given, since {target.label} is not known to leave the kept qubits in a "
        f"pure state. For one, give a target of those {len(keep)} qubits."
    )
    return kept.noting("mixed target", text), None
