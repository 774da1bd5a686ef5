"""Genuine entanglement and depth, on devices whose true depth is known."""

from dataclasses import replace
from itertools import pairwise
from pathlib import Path

import matplotlib
import numpy as np
import pytest
from certificates import White
from core.certifying.test_certify import random_clifford
from hypothesis import given
from hypothesis import strategies as st
from wide_families import strip

import qhopm
from qhopm._cli import main
from qhopm_backends.mps_backend.executor import MpsExecutor
from qhopm_core.algebra.matrices import H, X, Z, angles_for_bra
from qhopm_core.execution.outcomes import Outcomes
from qhopm_core.states.graphs import GraphForm, graph_form

matplotlib.use("agg")
NOISE = "depolarizing:0.005+readout:0.01,0.01"


def graph(qubits, edges):
    gates = [qhopm.Gate(H, q) for q in range(qubits)] + [qhopm.Gate(Z, b, (a,)) for a, b in edges]
    return qhopm.CircuitState(qhopm.Circuit(qubits, gates))


class Broken(MpsExecutor):
    """Each row makes one of `states` at random, and is read with unequal errors."""

    def __init__(self, states, decay=0.004):
        super().__init__()
        self.states, self.decay = states, decay

    def run(self, batch):
        rng = np.random.default_rng(batch.seed)
        turns = [gate for gate in batch.circuit.gates if isinstance(gate, qhopm.Rotation)]
        which, parts = rng.integers(len(self.states), size=len(batch.values)), []
        for k, state in enumerate(self.states):
            circuit = replace(batch.circuit, gates=[*state.circuit().gates, *turns])
            parts.append(
                super().run(replace(batch, circuit=circuit, values=batch.values[which == k]))
            )
        every, rows = Outcomes.stacked(parts), np.argsort(which, kind="stable")
        errors = np.tile([0, self.decay], (batch.circuit.qubits, 1))
        return replace(every, row=rows[every.row]).misread(errors, rng)


def cut_chain(qubits, cut):
    """The state of two blocks that is closest to the chain: its fidelity is exactly ½."""
    gates = [qhopm.Gate(H, q) for q in range(qubits) if q != cut]
    gates += [qhopm.Gate(Z, b, (a,)) for a, b in pairwise(range(qubits)) if cut not in (a, b)]
    return qhopm.CircuitState(qhopm.Circuit(qubits, gates))


@given(st.integers(2, 6), st.integers(0, 10**6))
def test_the_graph_form_is_the_same_state(qubits, seed):
    state = random_clifford(qubits, seed)
    for form in (graph_form(state), graph_form(state).complemented(seed % qubits)):
        assert isinstance(form, GraphForm)
        assert abs(np.vdot(form.circuit().simulate(), state.vector())) == pytest.approx(1)


@pytest.mark.parametrize(
    ("target", "fidelity", "genuine", "depth"),
    [
        ("ghz:3", 0.9, 0.2, 3),
        ("ghz:40", 0.9, 0.2, 40),
        ("ghz:40", 0.5, 0, 1),
        ("cluster:30", 0.4, 0, 2),
        ("w:6", 0.7, 0, 5),
        ("w:20", 0.96, np.sin(np.arcsin(0.05**0.5) - np.arccos(0.96**0.5)) ** 2, 20),
        (graph(14, [(3, 9)]), 1, 0, 2),
    ],
)
def test_a_fidelity_from_elsewhere(target, fidelity, genuine, depth):
    made = qhopm.certify_fidelity(target, fidelity)
    assert made.genuine_lower_bound == pytest.approx(genuine, abs=1e-6)
    assert (made.genuine, made.entangled) == (genuine > 0, depth > 1)
    assert made.depth == depth


def test_the_error_of_that_fidelity_is_paid_for(capsys):
    assert qhopm.certify_fidelity("ghz:5", 0.55, 0.02).genuine
    assert not qhopm.certify_fidelity("ghz:5", 0.55, 0.02, confidence=0.999).entangled
    assert main(["certify-fidelity", "ghz:5", "1.2"]) == 2
    assert "fidelity must be" in capsys.readouterr().err


def test_a_bell_pair_beside_idle_qubits_has_depth_two():
    for qubits in (4, 40):
        made = qhopm.certify(graph(qubits, [(1, 3)]), backend="mps", precision=0.03, seed=1)
        assert (made.entangled, made.genuine, made.depth) == (True, False, 2)
    assert made.block == (1, 3)


def test_narrow_states_get_the_closed_form():
    made = qhopm.certify("ghz:4", backend=White(0.12), seed=1)
    bound = made.fidelity_lower_bound
    assert made.genuine_lower_bound == pytest.approx(0.5 - np.sqrt(bound * (1 - bound)))
    assert made.depth == 4


def test_a_noisy_chain_names_its_block_and_saves_it(tmp_path):
    made = qhopm.certify("cluster:40", backend="mps", noise=NOISE, precision=0.008, seed=1)
    assert 15 <= made.depth == len(made.block) == max(made.depth_by_qubit) < 40
    assert f"{made.block[0]} to {made.block[-1]}" in str(made)
    made.save(tmp_path / "a.json")
    assert qhopm.load(tmp_path / "a.json") == made
    assert made.plot().has_data()


def test_a_lattice_is_measured_by_colours():
    state = graph(21, strip(3, 7))
    made = qhopm.certify(state, backend="mps", noise="readout:0.03,0.03", precision=0.01, seed=1)
    assert 6 <= made.depth < 21


@pytest.mark.parametrize(("cuts", "depth"), [([8], 8), ([5, 6, 7], 7)])
@pytest.mark.slow
def test_the_best_state_of_a_depth_is_seldom_given_more(cuts, depth):
    device = Broken([cut_chain(13, cut) for cut in cuts], decay=0.001)
    options = {"backend": device, "precision": 0.03, "confidence": 0.8}
    found = [qhopm.certify("cluster:13", seed=seed, **options).depth for seed in range(10)]
    # At a chance of 20%, more than 5 of 10 comes 6 times in 1,000.
    assert sum(each > depth for each in found) <= 5
    assert min(found) >= 4


@pytest.mark.slow
def test_two_bases_of_counts_prove_a_block():
    state, rng = graph(16, pairwise(range(16))), np.random.default_rng(1)
    turns = np.array([[(H, X @ X)[(q + k) % 2] for q in range(16)] for k in (0, 1)])
    device = Broken([cut_chain(16, 10)])
    circuit = qhopm.Circuit(
        16, [qhopm.Rotation(q, q) for q in range(16)], measured=tuple(range(16))
    )
    batch = qhopm.Batch(
        circuit=circuit,
        values=angles_for_bra(turns[:, :, 0]),
        shots=600,
        seed=int(rng.integers(1, 99)),
    )
    data = qhopm.Measurements(turns, device.run(batch), readout=(0, 0.004))
    found = qhopm.analyze(data, state, seed=1)
    assert (found.depth, found.block, found.reliable) == (10, tuple(range(10)), False)


def test_an_earlier_certificate_proves_no_more_than_it_did():
    made = qhopm.load(Path(__file__).parents[2] / "samples" / "certificate_v1.json")
    assert (made.genuine, made.genuine_lower_bound, made.depth) == (False, 0, 1 + made.entangled)
