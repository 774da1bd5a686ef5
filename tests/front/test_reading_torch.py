"""Tensors that NumPy cannot take as they are, and batches of states."""

import numpy as np
import pytest

import qhopm
from qhopm._counts import read_measurements
from qhopm._reading import read_state

PSI = np.array([0.7, 0.2j, -0.3 + 0.1j, 0.1 + 0.6j])
RHO = np.outer(PSI, PSI.conj())


@pytest.fixture(params=["gradient", "conjugate bit"])
def tensor(request):
    torch = pytest.importorskip("torch")
    if request.param == "gradient":
        return lambda array: torch.tensor(np.array(array) * 1.0, requires_grad=True)
    return lambda array: torch.tensor(np.conj(array)).conj()


def test_states(tensor):
    for given in (tensor(PSI), list(tensor(PSI)), {"amplitudes": tensor(PSI)}):
        assert abs(np.vdot(read_state(given).vector(), PSI)) == pytest.approx(1)
    chain = qhopm.mps_state([tensor(PSI.reshape(1, 2, 2)), tensor(np.eye(2).reshape(2, 2, 1))])
    assert abs(np.vdot(chain.vector(), PSI)) == pytest.approx(1)
    assert qhopm.symmetric_state(tensor(PSI)).vector() == pytest.approx(
        qhopm.symmetric_state(PSI).vector()
    )


def test_counts(tensor):
    turn = np.array([[1, -1j], [1, 1j]]) / 2**0.5
    gates, bits = np.array([[turn, np.eye(2)]]), np.array([[[0, 1], [0, 1], [1, 1]]])
    for given in (
        qhopm.Measurements(tensor(gates), tensor(bits), readout=tensor([0.01, 0.02])),
        (tensor(gates), tensor(bits)),
        {"YZ": tensor(bits[0])},
        {"YZ": {"01": tensor(2), "11": tensor(1)}},
    ):
        found = read_measurements(given, None, None)
        assert found.axes == pytest.approx(np.array([[[0, 1, 0], [0, 0, 1]]]))
        assert found.outcomes.to_counts() == [{"01": 2, "11": 1}]


@pytest.mark.parametrize(
    "batch", [[PSI, PSI[::-1]], [PSI.reshape(2, 2)] * 3, [PSI] * 4, [RHO, RHO.T, RHO]]
)
def test_a_batch_of_states_points_to_survey(batch):
    for given in (batch, np.array(batch)):
        with pytest.raises(qhopm.InputError, match=r"batch of \d states.*survey"):
            read_state(given)
    assert read_state(batch, dims=np.shape(batch)).dims == np.shape(batch)


def test_one_state_with_rows_of_unit_norm_is_no_batch():
    assert read_state([[1, 0, 0, 0], [0, 0, 0, 1]]).dims == (2, 4)


def test_a_list_of_named_states_points_to_survey():
    with pytest.raises(qhopm.InputError, match="survey"):
        read_state(["ghz:3", "w:3"])
