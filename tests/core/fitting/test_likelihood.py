import numpy as np
import pytest

import reference
from qhopm_core import Outcomes
from qhopm_core.fitting.vector_fit import VectorFitter
from qhopm_core.measuring.basis_counts import BasisCounts


@pytest.mark.parametrize("qubits", [1, 3, 9])
@pytest.mark.parametrize(("white", "flips"), [(0, None), (0.2, (0.02, 0.1))])
def test_a_fit_finds_the_vector_to_within_its_stated_error(qubits, white, flips):
    rng, psi = np.random.default_rng(1), reference.haar_vector(2**qubits, 2)
    first_rows = reference.product_states(40, qubits, 3)
    gates = np.stack([first_rows, first_rows[..., ::-1].conj() * [-1, 1]], axis=2)
    table = np.array([abs(reference.kron(basis) @ psi) ** 2 for basis in gates])
    counts = Outcomes.from_table(rng.multinomial(3000, (1 - white) * table + white / 2**qubits))
    if flips:
        flips = np.tile(flips, (qubits, 1))
        counts = counts.misread(flips, rng)
    fit = VectorFitter(BasisCounts(gates, counts, flips)).fit(None, None, rng)
    # The infidelity is a χ² with a degree of freedom for each part of an amplitude.
    spread = 1.3 + 5 * np.sqrt(1 / (2**qubits - 1))
    assert 1 - reference.fidelity(fit.vector, psi) < spread * fit.infidelity < 0.05
    # The vector's own noise takes up some of the background.
    assert white - 0.02 - 3 * fit.infidelity < fit.background < white + 0.02
