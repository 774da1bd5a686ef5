"""The density matrix of some sites, in the order given, with the others traced out."""

import math
from collections.abc import Sequence

import numpy as np

from qhopm_core.support import limits
from qhopm_core.support.errors import InputError, shown


def check_kept(keep: Sequence[int], qubits: int) -> None:
    """Refuse a `keep` that names no entanglement of these qubits."""
    if max(keep) >= qubits:
        raise InputError(
            f"keep {shown(keep)} names qubit {max(keep)}, and there are {qubits} qubits. Give "
            f"numbers from 0 to {qubits - 1}."
        )
    if len(keep) < 2:
        raise InputError(f"keep {shown(keep)} leaves one qubit. Keep at least two.")


def of_root(root: np.ndarray, dims: Sequence[int], sites: Sequence[int]) -> np.ndarray:
    """From a vector, or from A with ρ = AA†."""
    tensor = np.moveaxis(root.reshape(*dims, -1), sites, range(len(sites)))
    matrix = tensor.reshape(math.prod(dims[site] for site in sites), -1)
    return matrix @ matrix.conj().T


def of_chain(tensors: Sequence[np.ndarray], sites: Sequence[int]) -> np.ndarray:
    """From right-canonical tensors, in time linear in their number."""
    kept = sorted(sites)
    dims = [tensors[site].shape[1] for site in kept]
    # Each end carries half of the open indices, which keeps both arrays small.
    half = min(range(len(kept)), key=lambda k: max(math.prod(dims[:k]), math.prod(dims[k:])))
    side = max(math.prod(dims[:half]), math.prod(dims[half:]))
    limits.check_memory(
        96 * (side * max(map(len, tensors[kept[0] : kept[-1] + 2]))) ** 2,
        f"The reduced state of {len(kept)} sites",
        instead="Keep fewer sites, or lower max_bond.",
    )
    left = np.ones((1, 1, 1, 1), dtype=complex)
    for site in range(kept[half]):
        left = _absorbed(left, tensors[site], keep=site in kept)
    right = np.eye(tensors[kept[-1]].shape[2], dtype=complex)[None, :, None]
    for site in range(kept[-1], kept[half] - 1, -1):
        right = _absorbed(right, tensors[site].T, keep=site in kept)
    density = np.tensordot(left, right, ([1, 3], [1, 3])).transpose(0, 2, 1, 3)
    met = [*kept[:half], *reversed(kept[half:])]
    axes = [met.index(site) for site in sites]
    density = density.reshape(2 * [tensors[site].shape[1] for site in met])
    return density.transpose(*axes, *(len(met) + a for a in axes)).reshape(math.prod(dims), -1)


def _absorbed(edge: np.ndarray, tensor: np.ndarray, *, keep: bool) -> np.ndarray:
    """One more site on an array of shape (open ket, bond, open bra, bond)."""
    ket = np.tensordot(edge, tensor, (1, 0))
    if not keep:
        return np.tensordot(ket, tensor.conj(), ([2, 3], [0, 1])).swapaxes(1, 2)
    both = np.tensordot(ket, tensor.conj(), (2, 0)).transpose(0, 2, 3, 1, 4, 5)
    return both.reshape(2 * (len(edge) * tensor.shape[1], tensor.shape[2]))
