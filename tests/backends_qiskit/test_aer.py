import numpy as np
import pytest
from qiskit_aer.primitives import SamplerV2

import backend_contract as contract
import qhopm
from qhopm_backends.conformance import assert_conforms


@contract.every_scheme
def test_amplitudes(scheme):
    contract.check_amplitudes(scheme, "qiskit")
    contract.check_amplitudes(scheme, "qiskit", shots=20_000)


@contract.every_scheme
def test_noise_matches_a_density_matrix(scheme):
    contract.check_noise(scheme, "qiskit", fold=3 if scheme == "hadamard" else 1)


def test_it_conforms():
    assert_conforms("qiskit")


@pytest.mark.parametrize(
    "method", [pytest.param("statevector", marks=pytest.mark.slow), "matrix_product_state"]
)
def test_a_named_method_conforms(method):
    assert_conforms("qiskit", device=method)


def test_a_seed_repeats_and_twin_circuits_do_not():
    contract.check_repeats("qiskit")


def test_a_run_is_one_job_a_batch_on_templates_built_once(monkeypatch):
    circuits, run = [], SamplerV2.run

    def spy(sampler, pubs, **options):
        circuits.extend(pub[0] for pub in pubs)
        return run(sampler, pubs, **options)

    monkeypatch.setattr(SamplerV2, "run", spy)
    result = contract.check_whole_run("random:4:2", "qiskit", init="random", precision=0.01)
    assert len(circuits) == result.jobs_used
    assert len({id(circuit) for circuit in circuits}) == 2  # the fit's, and the scheme's


def test_bits_keep_their_order_past_one_and_two_bytes():
    for qubits in (10, 18):
        bits = np.arange(qubits) % 3 == 0
        gates = [qhopm.Gate([[0, 1], [1, 0]], int(q)) for q in np.flatnonzero(bits)]
        circuit = qhopm.Circuit(qubits, gates, measured=tuple(range(qubits)))
        batch = qhopm.Batch(circuit=circuit, values=np.zeros((2, 0, 3)), shots=5, seed=1)
        counts = contract.runner_for("qiskit").executor.run(batch).to_counts()
        assert counts == [{"".join(str(int(bit)) for bit in bits): 5}] * 2
