"""One qubit past the limit is refused, in every form and by every entry point."""

import numpy as np
import pytest
import scipy.sparse

import qhopm

WIDE = 10_001
REFUSAL = "10,001 qubits; the limit is 10,000"


class Own(qhopm.StatePreparer):
    """A class that no reader checks."""

    qubits = WIDE

    def circuit(self):
        raise AssertionError("the refusal must come before any work")


class Uncopied(scipy.sparse.csr_array):
    def toarray(self):
        raise AssertionError("the refusal must come before any work")


def _strings():
    yield "Z" * WIDE
    raise AssertionError("the refusal must come before any work")


@pytest.mark.parametrize(
    "call",
    [
        qhopm.classical,
        qhopm.estimate,
        qhopm.Run,
        qhopm.certify,
        qhopm.layers,
        lambda state: qhopm.certify_fidelity(state, 0.9),
        lambda state: qhopm.analyze({"ZZ": {"00": 5}, "XX": {"11": 5}}, state),
    ],
)
@pytest.mark.parametrize("state", [Own(), f"ghz:{WIDE}"], ids=["own class", "name"])
def test_every_entry_point_refuses(call, state):
    with pytest.raises(qhopm.InputError, match=REFUSAL):
        call(state)


FORMS = {
    "edges": lambda: qhopm.graph_state([(0, WIDE - 1)]),
    "sparse matrix": lambda: qhopm.graph_state(Uncopied((WIDE, WIDE))),
    "rows": lambda: qhopm.graph_state([[0] * WIDE] * WIDE),
    "stabilisers": lambda: qhopm.stabilizer_state(_strings()),
    "symmetric": lambda: qhopm.symmetric_state(np.ones(WIDE + 1)),
    "open chain": lambda: qhopm.mps_state([np.ones((1, 2, 1))] * WIDE),
    "ring": lambda: qhopm.mps_state([np.ones((2, 2, 2))] * WIDE, "periodic"),
    "circuit": lambda: qhopm.CircuitState(qhopm.Circuit(WIDE, [])),
    "apparatus": lambda: qhopm.Run(qubits=WIDE),
    "counts": lambda: qhopm.analyze({"Z" * WIDE: {"0" * WIDE: 3}}),
    "shadow": lambda: qhopm.analyze((np.zeros((3, WIDE), int), np.full((3, WIDE), 2))),
    "registers": lambda: qhopm.classical("OPENQASM 2.0; qreg q[5000]; qreg r[5001];"),
    "device qubits": lambda: qhopm.classical(
        "OPENQASM 3.0;" + "".join(f"h ${qubit};" for qubit in range(WIDE))
    ),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_is_refused(form):
    with pytest.raises(qhopm.InputError, match=REFUSAL):
        FORMS[form]()


def test_the_limit_itself_is_allowed():
    state = qhopm.CircuitState(qhopm.Circuit(WIDE - 1, [qhopm.Gate([[0, 1], [1, 0]], 0)]))
    assert [layer.qubits for layer in qhopm.layers(state).values()] == [WIDE - 1]
