"""One-qubit matrices and vectors. Functions broadcast over leading axes."""

import numpy as np
from numpy.typing import ArrayLike

IDENTITY = np.eye(2, dtype=complex)
X = np.array([[0, 1], [1, 0]], dtype=complex)
Y = np.array([[0, -1j], [1j, 0]])
Z = np.diag([1, -1]).astype(complex)
H = (X + Z) / np.sqrt(2)
PAULIS = np.stack([IDENTITY, X, Y, Z])

# EIGENSTATES[axis, bit] is the state that reads `bit` when measured along X, Y or Z.
EIGENSTATES = np.array([H, [[1, 1j], [1, -1j]] / np.sqrt(2), IDENTITY])


def rotation(angles: ArrayLike) -> np.ndarray:
    """Rz(c)·Ry(b)·Rz(a) for angles (a, b, c) on the last axis."""
    angles = np.asarray(angles, dtype=float)
    a, b, c = angles[..., 0], angles[..., 1], angles[..., 2]
    matrix = np.empty((*a.shape, 2, 2), dtype=complex)
    matrix[..., 0, 0] = np.exp(-0.5j * (a + c)) * np.cos(b / 2)
    matrix[..., 0, 1] = -np.exp(0.5j * (a - c)) * np.sin(b / 2)
    matrix[..., 1, 0] = -matrix[..., 0, 1].conj()
    matrix[..., 1, 1] = matrix[..., 0, 0].conj()
    return matrix


def ry(angle: float) -> np.ndarray:
    """exp(−i·angle·Y/2)."""
    return rotation([0, angle, 0])


def rz(angle: float) -> np.ndarray:
    """exp(−i·angle·Z/2)."""
    return rotation([angle, 0, 0])


def angles_for_bra(vectors: np.ndarray) -> np.ndarray:
    """Angles of the `rotation` whose first row is exactly ⟨v|, for unit vectors v."""
    first, second = np.angle(vectors[..., 0]), np.angle(-vectors[..., 1])
    angles = np.empty((*first.shape, 3))
    angles[..., 0] = first - second
    angles[..., 1] = 2 * np.arctan2(np.abs(vectors[..., 1]), np.abs(vectors[..., 0]))
    angles[..., 2] = first + second
    return angles


def euler_angles(unitary: np.ndarray) -> tuple[np.ndarray, float]:
    """(angles, phase) with unitary = exp(i·phase)·rotation(angles), for one 2×2 matrix."""
    phase = float(np.angle(unitary[0, 0] * unitary[1, 1] - unitary[0, 1] * unitary[1, 0])) / 2
    return angles_for_bra(unitary[0].conj() * np.exp(1j * phase)), phase


def orthogonal(vectors: np.ndarray) -> np.ndarray:
    """The one-qubit states orthogonal to `vectors`."""
    return vectors[..., ::-1].conj() * np.array([-1, 1])


def eigenbasis(unitary: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The eigenvalues of one 2×2 unitary, and its orthonormal eigenvectors as columns."""
    # Only one eigenvector is taken, since a nearly degenerate pair may come back not orthogonal.
    vector = np.linalg.eig(np.asarray(unitary, dtype=complex))[1][:, 0]
    basis = np.stack([vector, orthogonal(vector)], axis=1)
    return np.diag(basis.conj().T @ unitary @ basis), basis


def normalised(vectors: np.ndarray) -> np.ndarray:
    """`vectors` scaled to unit length along the last axis."""
    return vectors / np.linalg.norm(vectors, axis=-1, keepdims=True)


def inner(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    """⟨left|right⟩ along the last axis."""
    return (left.conj() * right).sum(axis=-1)


def fidelities(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    """|⟨left|right⟩|² of product states, whose last two axes are (qubits, 2)."""
    return (np.abs(inner(left, right)) ** 2).prod(axis=-1)


def bloch_vectors(vectors: np.ndarray) -> np.ndarray:
    """(⟨X⟩, ⟨Y⟩, ⟨Z⟩) of unit vectors."""
    return np.einsum("...a,kab,...b->...k", vectors.conj(), PAULIS[1:], vectors).real


def from_bloch(bloch: np.ndarray) -> np.ndarray:
    """The unit vectors that point along `bloch`; |0⟩ where it is zero."""
    x, y, z = bloch[..., 0], bloch[..., 1], bloch[..., 2]
    half = np.arctan2(np.hypot(x, y), z) / 2
    return np.stack([np.cos(half), np.exp(1j * np.arctan2(y, x)) * np.sin(half)], axis=-1)


def encode(theta: np.ndarray, phi: np.ndarray) -> np.ndarray:
    """The paper's encoding, Rz(φ)·Rx(θ)|0⟩."""
    turn = np.exp(0.5j * phi)
    return np.stack([np.cos(theta / 2) / turn, -1j * np.sin(theta / 2) * turn], axis=-1)


def decode(vectors: np.ndarray) -> np.ndarray:
    """(θ, φ) with θ in [0, π] and φ in [0, 2π) that `encode` maps to `vectors`, up to a phase."""
    zero, one = vectors[..., 0], vectors[..., 1]
    phi = np.angle(1j * one * zero.conj()) % (2 * np.pi) % (2 * np.pi)  # −1e-17 wraps to 2π once
    return np.stack([2 * np.arctan2(np.abs(one), np.abs(zero)), phi], axis=-1)
