"""The option `keep`: the counts and the target of some of the qubits."""

import numpy as np

from qhopm_core.analysis.fidelity import Target
from qhopm_core.fitting.fits import MAX_DENSE_QUBITS
from qhopm_core.measuring.basis_counts import BasisCounts
from qhopm_core.states.preparers import StatePreparer, VectorState
from qhopm_core.states.reduced import check_kept, of_chain, of_root
from qhopm_core.support.errors import InputError, shown

# The kept qubits of a target count as pure if their largest eigenvalue is within this of 1.
_PURE = 1e-6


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
    if len(keep) <= MAX_DENSE_QUBITS - 2:
        values, vectors = np.linalg.eigh(_reduced(Target(target), keep))
        if values[-1] > 1 - _PURE:
            return kept, VectorState(vectors[:, -1], label=target.label)
    text = (
        f"No fidelity is given, since {target.label} is not known to leave the kept qubits in a "
        f"pure state. For one, give a target of those {len(keep)} qubits."
    )
    return kept.noting("mixed target", text), None


def _reduced(target: Target, keep: list[int]) -> np.ndarray:
    if target.vector is not None:
        return of_root(target.vector, (2,) * target.state.qubits, keep)
    return of_chain(target.chain.tensors, keep) * (1 - target.chain.discarded_weight)
