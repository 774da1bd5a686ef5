"""When the entanglement of a fitted pure state says little about the measured state."""

import math

import numpy as np

from qhopm_core.analysis.values import MOST_CLASSICAL, Value
from qhopm_core.measuring.basis_counts import BasisCounts
from qhopm_core.support.notices import Notice

_FEWEST_CHAIN_BASES = 30
# An eigenvector is ill defined unless its eigenvalue leads the next by this much.
_LEAST_LEAD = 0.15
# A wide state is too noisy for its fit below this weight for each qubit.
_LEAST_WEIGHT_A_QUBIT = 0.85
# A bias of the readout is named if it is this share of the error, and moves E_G this far.
_MOST_OF_THE_ERROR, _NOTABLE = 0.7, 0.02


def problems(counts: BasisCounts, value: Value) -> list[Notice]:
    """Why the fitted pure state's value cannot be trusted, or is less precise than it could be."""
    found = _fatal(counts, value)
    moved = value.misread * math.exp(value.log_overlap)
    is_main = value.misread > _MOST_OF_THE_ERROR * math.hypot(value.noise, value.bias)
    if is_main and moved > _NOTABLE and not found:
        text = (
            "The counts look as if the readout favours one bit, which moves E_G by about "
            f"{moved:.2g}. The error bar allows for that. "
            "Give the calibration as readout to correct it."
        )
        found.append(Notice("biased_readout", text))
    if value.classical > _MOST_OF_THE_ERROR * math.hypot(value.noise, value.bias) and not found:
        first, last = value.classical_qubits[0], value.classical_qubits[-1]
        text = (
            f"Part of the state may be too mixed: between positions {first} and {last} of the "
            f"chain, a separable state explains {len(value.classical_qubits)} qubits as well as "
            f"the fit does. They add {value.classical / math.log(2):.2g} bits to the value, and "
            "the error bar allows for that. Analyse the other qubits alone with keep."
        )
        found.append(Notice("partly mixed", text))
    return found


def _fatal(counts: BasisCounts, value: Value) -> list[Notice]:
    moments = np.einsum("rqa,rqb->qab", counts.axes, counts.axes)
    flat = np.flatnonzero(np.linalg.eigvalsh(moments)[:, 0] < 1e-3)
    fewest = 4 if value.fit else _FEWEST_CHAIN_BASES
    if flat.size or len(counts.gates) < fewest or value.is_undetermined:
        cause = (
            f"qubit {flat[0]} was not measured along three independent axes"
            if flat.size
            else "states that differ explain the counts equally well"
        )
        text = (
            f"The bases cannot determine a pure state: {cause}. Measure in more bases, such as all "
            "the Pauli ones or random ones."
        )
        return [Notice("undetermined", text, fatal=True)]
    if value.classical and value.classical >= -MOST_CLASSICAL * value.log_overlap:
        text = (
            "A separable state explains the counts about as well as the fitted pure state, so the "
            "state may be too mixed for its E_G to mean anything. Classical correlations look like "
            "this, and so does a GHZ state in bases that miss its phase. Take more shots, or give "
            "certify the target."
        )
        return [Notice("mixed", text, fatal=True)]
    if value.fit is None:
        if value.weight > _LEAST_WEIGHT_A_QUBIT**counts.qubits:
            return []
        text = (
            "No small matrix product state fits the counts, so the state is too mixed or too deep, "
            "or its qubits are out of order. Number the qubits in their order along the chain, or "
            "measure with estimate."
        )
        return [Notice("no_chain", text, fatal=True)]
    second = float(np.linalg.norm(value.fit.root[:, 1]) ** 2)
    if value.weight - 2 * value.weight_error <= 0.5 or value.fit.weight - second < _LEAST_LEAD:
        text = (
            "The counts do not show that one pure state holds most of the weight: the best has "
            f"{value.weight:.2f} ± {2 * value.weight_error:.2f}. Its E_G says little about the "
            "measured state, but the lower bound holds."
        )
        return [Notice("mixed", text, fatal=True)]
    return []
