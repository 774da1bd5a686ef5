import pytest
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit_ibm_runtime.fake_provider import FakeManilaV2

import qhopm
from qhopm_backends_qiskit.compiling.coordinates import coordinates_of
from qhopm_core.algebra.matrices import H, Z


@pytest.mark.parametrize("where", ["noise", "device"])
def test_a_certificate_holds_the_places_that_the_compiler_chose(where):
    # Manila is a row of qubits, so the chain 1, 0, 2 must have qubit 0 in its middle.
    gates = [*(qhopm.Gate(H, q) for q in range(3)), qhopm.Gate(Z, 1, (0,)), qhopm.Gate(Z, 2, (0,))]
    state, options = qhopm.CircuitState(qhopm.Circuit(3, gates)), {where: "fake_manila"}
    made = qhopm.certify(state, backend="qiskit", precision=0.1, seed=1, **options)
    assert set(made.coordinates) <= set(map(tuple, FakeManilaV2().configuration().coords))
    middle, *ends = (x for x, _ in made.coordinates)
    assert sorted(ends) == [middle - 1, middle + 1]


def test_a_device_may_have_no_coordinates():
    assert coordinates_of(GenericBackendV2(2, seed=1), [0, 1]) == ()
