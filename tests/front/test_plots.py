import io

import numpy as np
import pytest
from matplotlib.figure import Figure

import qhopm
from qhopm._cli import main


@pytest.fixture
def ax():
    return Figure().subplots()


def test_history_shows_raw_beside_mitigated_and_the_best_start(ax):
    options = {"noise": "depolarizing:0.02", "mitigation": "depolarizing", "scheme": "textbook"}
    result = qhopm.estimate("ghz:3", shots=10**5, seed=1, **options)
    assert result.plot(ax=ax) is ax
    raw, mitigated, best = (line.get_ydata() for line in ax.lines[:3])
    np.testing.assert_allclose(raw, np.median(1 - result.history**2, axis=1))
    assert raw[-1] > 0.6
    assert (mitigated[-1], best[-1]) == pytest.approx((0.5, 0.5), abs=0.02)


def test_bloch_vectors_point_where_the_qubits_do():
    result = qhopm.classical(np.kron([1, 1j], [0, 1]) / np.sqrt(2))
    ax = result.plot(ax=Figure().add_subplot(projection="3d"), kind="bloch")
    (tips,) = [line for line in ax.lines if line.get_marker() == "o"]
    np.testing.assert_allclose(np.transpose(tips.get_data_3d()), [[0, 1, 0], [0, 0, -1]], atol=1e-6)


def test_several_runs_share_a_chart_and_labels_stay_text(ax):
    state = qhopm.VectorState(np.array([0.6, 0, 0, 0.8]), label=r"_$\frac{$.npy")
    qhopm.plot([qhopm.estimate(state, scheme=s, seed=1) for s in ("direct", "hadamard")], ax=ax)
    ax.figure.savefig(io.BytesIO())
    first, second = (text.get_text() for text in ax.get_legend().get_texts())
    assert "frac" in first
    assert "hadamard" in second


def test_the_commands_write_images(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert main(["estimate", "w:3", "-o", "run.json", "--plot", "run.svg"]) == 0
    assert main(["survey", "ghz:3", "ring:4", "-o", "runs.jsonl"]) == 0
    assert main(["plot", "run.json", "runs.jsonl"]) == 0
    assert b"<svg" in (tmp_path / "run.svg").read_bytes()
    assert (tmp_path / "run.png").read_bytes().startswith(b"\x89PNG")
