import numpy as np
from hypothesis import given
from hypothesis import strategies as st

import reference
from qhopm_core.algebra import matrices

seeds = st.integers(0, 2**32 - 1)


@given(seeds)
def test_angles_round_trip(seed):
    states = reference.product_states(1, 5, seed)[0]
    first_rows = matrices.rotation(matrices.angles_for_bra(states))[:, 0]
    np.testing.assert_allclose(first_rows, states.conj(), atol=1e-12)
    again = matrices.encode(*matrices.decode(states).T)
    np.testing.assert_allclose(abs(matrices.inner(again, states)), 1, atol=1e-12)
