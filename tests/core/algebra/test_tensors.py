"""The product and Pauli transforms, against Kronecker products written out."""

from functools import reduce
from itertools import product

import numpy as np
import pytest

from qhopm_core.algebra.tensors import ProductMap, pauli_coefficients, pauli_sum, transform

PAULIS = [np.eye(2), [[0, 1], [1, 0]], [[0, -1j], [1j, 0]], [[1, 0], [0, -1]]]


def _random(*shape):
    return np.random.default_rng(shape).standard_normal((*shape, 2)).view(complex)[..., 0]


@pytest.mark.parametrize(("axes", "out", "size"), [(1, 2, 2), (4, 2, 2), (7, 2, 2), (3, 6, 4)])
def test_a_product_map_is_the_kronecker_product(axes, out, size):
    maps, tensors = _random(3, axes, out, size), _random(3, size**axes)
    whole = np.array([reduce(np.kron, row) for row in maps])
    assert np.allclose(ProductMap(maps)(tensors), np.einsum("rab,rb->ra", whole, tensors))
    assert np.allclose(ProductMap(maps[:1])(tensors), tensors @ whole[0].T)
    assert np.allclose(np.vstack(list(transform(tensors[0], maps))), whole @ tensors[0])


@pytest.mark.parametrize("qubits", [1, 2, 3, 5])
def test_the_pauli_transform_and_its_inverse(qubits):
    root = _random(2**qubits, 2)
    matrix = root @ root.conj().T
    strings = (reduce(np.kron, string) for string in product(PAULIS, repeat=qubits))
    expected = np.array([np.trace(matrix @ string).real for string in strings])
    assert np.allclose(pauli_coefficients(matrix), expected)
    assert np.allclose(pauli_sum(expected / 2**qubits), matrix)
