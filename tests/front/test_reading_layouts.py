"""A state in any layout is read as itself, or gets a message. It is never read as another."""

import io
import json
import re
import subprocess
import sys
from itertools import product

import numpy as np
import pandas as pd
import pytest
import scipy.io
import scipy.sparse
from hypothesis import given
from hypothesis import strategies as st

import qhopm
import reference
from qhopm._cli import main
from qhopm._reading import read_state
from qhopm._reading.layouts import grids
from qhopm_core.support import limits
from reading_checks import assert_reads, assert_refused

PSI = reference.haar_vector(8, 5)


def random_state(qubits, rank, seed, is_real=False):
    """A vector for rank 0, and otherwise a density matrix."""
    root = np.random.default_rng(seed).normal(size=(2**qubits, 2 * max(rank, 1))).view(complex)
    root = root.real + 0j if is_real else root
    root /= np.linalg.norm(root)
    return root @ root.conj().T if rank else root


def matrix_of(state):
    root = state.root() if isinstance(state, qhopm.DensityState) else state.vector()[:, None]
    return root @ root.conj().T


def is_same(state, array):
    wanted = array if array.shape[1] > 1 else array @ array.conj().T
    found = matrix_of(state)
    return (
        set(state.dims) == {2}
        and found.shape == wanted.shape
        and np.allclose(found, wanted, atol=1e-4)
    )


def lines(array, sep=" "):
    return "".join(sep.join(f"{x:.7f}" for x in row) + "\n" for row in array)


def names(count, letters="01"):
    return ["".join(s) for s in product(letters, repeat=count.bit_length() - 1)]


def labelled(a, letters="01"):
    """With the rows out of order, which their labels must undo."""
    columns = names(len(a), letters) if a.shape[1] > 1 else ["amplitude"]
    return pd.DataFrame(a, names(len(a), letters), columns).sample(frac=1, random_state=1).to_csv()


def elements(a, first=0):
    index = np.indices(a.shape).reshape(2, -1).T[:, : 1 + (a.shape[1] > 1)] + first
    return np.c_[index, a.real.ravel(), a.imag.ravel()]


def long_table(a):
    columns = [*"xy"[: 1 + (a.shape[1] > 1)], "re", "im"]
    return pd.DataFrame(elements(a), columns=columns).sample(frac=1, random_state=2)


def market(a):
    scipy.io.mmwrite(file := io.BytesIO(), a)
    return file.getvalue().decode()


def julia(a):
    rows = (" ".join(f"{x.real} {'+-'[int(x.imag < 0)]} {abs(x.imag)}im" for x in row) for row in a)
    return "ComplexF64[" + ("; " if a.shape[1] > 1 else ", ").join(rows) + "]\n"


def mathematica(a, sep=None):
    cells = [[re.sub("e([+-])0?", r"*^\1", f"{x.real:e} + {x.imag:e}*I") for x in row] for row in a]
    cells = [[cell.replace("+ -", "- ").replace("^+", "^") for cell in row] for row in cells]
    if sep:
        return "\n".join(sep.join(f'"{c}"' if sep == "," else c for c in row) for row in cells)
    body = ", \n ".join("{" + ", ".join(row) + "}" for row in cells)
    return "(* Created with the Wolfram Language *)\n{" + body + "}\n"


def interleaved(a):
    return np.ascontiguousarray(a).view(float)


TEXTS = {
    "complex": lines,
    "titled blocks": lambda a: f"# real part\n{lines(a.real)}# imaginary part\n{lines(a.imag)}",
    "imaginary first": lambda a: f"Im(rho):\n{lines(a.imag, ',')}\nRe(rho):\n{lines(a.real, ',')}",
    "one title": lambda a: f"{lines(a.real)}% Imaginary\n{lines(a.imag)}",
    "assigned": lambda a: f"rho_re = {a.real.tolist()}\nrho_im = {a.imag.tolist()}",
    "console": lambda a: f">> real(x)\nans =\n{lines(a.real)}\n>> imag(x)\nans =\n{lines(a.imag)}",
    "pandas blocks": lambda a: "".join(
        f"{title}\n{pd.DataFrame(part).to_csv()}"
        for title, part in (("Real", a.real), ("Imag", a.imag))
    ),
    "pandas": lambda a: pd.DataFrame(a).to_csv(),
    "pandas, no index": lambda a: pd.DataFrame(a).to_csv(index=False),
    "pandas, no header": lambda a: pd.DataFrame(a).to_csv(header=False),
    "index from 1": lambda a: lines(np.c_[1 : len(a) + 1, interleaved(a)]),
    "bits": labelled,
    "polarisations": lambda a: labelled(a, "HV"),
    "polarisations in columns": lambda a: labelled(a, "HV").replace(",", " "),
    "named columns": lambda a: (
        ",".join(f"re{k},im{k}" for k in range(a.shape[1])) + f"\n{lines(interleaved(a), ',')}"
    ),
    "elements": lambda a: lines(elements(a)),
    "elements from 1": lambda a: lines(elements(a, 1)[::-1], ";"),
    "headed elements": lambda a: long_table(a).to_csv(index=False),
    "indexed elements": lambda a: long_table(a).reset_index(drop=True).to_csv(),
    "market": market,
    "sparse market": lambda a: market(scipy.sparse.coo_array(a)),
    "julia": julia,
    "mathematica": mathematica,
    "mathematica csv": lambda a: mathematica(a, ","),
    "mathematica tsv": lambda a: mathematica(a, "\t"),
    "json": lambda a: json.dumps({"rho_real": a.real.tolist(), "rho_imag": a.imag.tolist()}),
}
# A vector in these could be another state too.
UNTITLED = {
    "blocks": lambda a: f"{lines(a.real)}\n{lines(a.imag)}",
    "side by side": lambda a: lines(np.c_[a.real, a.imag], "\t"),
    "interleaved": lambda a: lines(interleaved(a), ","),
    "pandas, interleaved": lambda a: pd.DataFrame(interleaved(a)).to_csv(index=False),
    "json pairs": lambda a: json.dumps(np.stack([a.real, a.imag], -1).tolist()),
    "json blocks": lambda a: json.dumps([a.real.tolist(), a.imag.tolist()]),
    "described": lambda a: f"# real parts, then imaginary parts\n{lines(a.real)}{lines(a.imag)}",
}


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("layouts") / "state.txt"


@pytest.mark.parametrize("layout", [*TEXTS, *UNTITLED])
@given(
    qubits=st.integers(2, 3), rank=st.integers(0, 3), seed=st.integers(0, 999), real=st.booleans()
)
def test_any_layout(path, layout, qubits, rank, seed, real):
    array = random_state(qubits, rank, seed, real)
    path.write_text((TEXTS | UNTITLED)[layout](array))
    if rank or layout in TEXTS:
        state = read_state(path)
        assert is_same(state, array)
        assert not [note for note in state.warnings if "nearest density" not in note]
        return
    try:
        message = " ".join((state := read_state(path)).warnings)
    except qhopm.InputError as refusal:
        message, state = str(refusal), None
    if not (state and is_same(state, array)):
        options = re.findall(r"read_as='(.*?)'", message)
        assert any(is_same(read_state(path, read_as=option), array) for option in options), message


@pytest.mark.parametrize(
    "layout",
    [
        "complex",
        "titled blocks",
        "pandas",
        "bits",
        "headed elements",
        "blocks",
        "elements",
        "mathematica csv",
    ],
)
def test_long_tables_are_read_as_short_ones_are(path, layout, monkeypatch):
    monkeypatch.setattr(grids, "_LONG", 0)
    path.write_text((TEXTS | UNTITLED)[layout](array := random_state(4, 2, 1)))
    assert layout == "titled blocks" or grids.long_grid(path.read_text(), "table")
    assert is_same(read_state(path), array)


def test_a_matrix_within_the_limits_for_tomography_is_a_density_matrix():
    rng, inside = np.random.default_rng(1), 0
    for seed in range(300):
        rho = random_state(2 + seed % 2, 1 + seed % 3, seed)
        rho = rho + rng.uniform(0, 0.012) * rng.normal(size=(len(rho), 2 * len(rho))).view(complex)
        try:
            qhopm.DensityState(rho)
        except qhopm.InputError:
            continue
        inside += 1
        assert isinstance(read_state(rho), qhopm.DensityState)
    assert inside > 200


def test_one_triangle_of_elements(saved):
    rho = random_state(2, 2, 3)
    rows = elements(rho)
    assert is_same(read_state(saved(lines(rows[rows[:, 0] <= rows[:, 1]]))), rho)


def test_the_first_line_says_what_was_read(saved, capsys):
    rho = random_state(2, 2, 3)
    assert main(["classical", str(saved(UNTITLED["blocks"](rho), "rho.txt"))]) == 0
    first = capsys.readouterr().out.splitlines()[0]
    assert first.endswith("rho.txt: density matrix, 2 qubits, from real and imaginary blocks")
    assert str(qhopm.classical(rho)).splitlines()[0].split(None, 1)[1] == "density matrix, 2 qubits"
    assert "state vector, 3 qubits" in str(qhopm.estimate(PSI, dry_run=True)).splitlines()[0]


def test_the_option_that_a_message_names_picks_its_reading(saved, capsys):
    path = saved(lines(PSI.reshape(4, 2)))
    assert main(["classical", str(path)]) == 0
    assert "--read-as vector" in capsys.readouterr().err
    assert main(["estimate", str(path), "--read-as", "vector", "--dry-run"]) == 0
    assert_reads(path, PSI, read_as="vector", dims=None)
    assert_refused(path, "cannot be read as density.*read_as='vector'", read_as="density")
    assert_refused(path, "Did you mean 'vector'", read_as="vectr")
    assert_refused(interleaved(PSI), "ambiguous.*interleaved.*blocks", dims="2,2,2")
    assert_reads(interleaved(PSI), PSI, read_as="interleaved")


def test_states_that_are_also_density_matrices_stay_vectors():
    pairs, ghz = np.kron([1, 0, 0, 1], [1, 0, 0, 1]) / 2, np.eye(16)[[0, 15]].sum(axis=0) / 2
    assert_reads(pairs, pairs)
    assert_reads(pairs.reshape(2, 2, 2, 2), pairs, warning="density")
    assert np.allclose(read_state(ghz).vector(), ghz * 2**0.5)
    assert is_same(read_state((rho := random_state(2, 2, 1)).ravel()), rho)


@pytest.mark.parametrize(
    "title", ["# imaginary part", "Re(psi)", "# real part of the ground state"]
)
def test_one_part_alone_is_warned_of(saved, title):
    assert_reads(saved(f"{title}\n0.6\n0\n0\n0.8"), [0.6, 0, 0, 0.8], warning="only one set")
    assert_reads(saved("# imaginary-time evolution\n0.6\n0\n0\n0.8"), [0.6, 0, 0, 0.8])


@pytest.mark.parametrize(
    "pair", ["rho rho_imag", "Re_rho Im_rho", "rhoRe rhoIm", "rho_r rho_i", "A_real A_imag"]
)
def test_named_parts(tmp_path, pair):
    rho = random_state(2, 2, 1)
    arrays = dict(zip(pair.split(), (rho.real, rho.imag), strict=True)) | {"times": np.arange(3)}
    np.savez(tmp_path / "a.npz", **arrays)
    scipy.io.savemat(tmp_path / "a.mat", arrays)
    for name in ("a.npz", "a.mat"):
        assert is_same(state := read_state(tmp_path / name), rho)
        assert state.reading.endswith("not used: times")


def test_a_second_array_is_never_passed_over(tmp_path):
    np.savez(path := tmp_path / "a.npz", psi=np.abs(PSI), phases=np.angle(PSI))
    assert_reads(path, np.abs(PSI), warning="'phases'")
    np.savez(path, data=[0.6, 0.8], indices=[0, 7])
    assert_refused(path, "'indices'")
    for form in ("csr", "csc", "coo"):
        scipy.sparse.save_npz(path, scipy.sparse.coo_array(PSI[None]).asformat(form))
        assert_reads(path, PSI)


def test_what_qutip_prints(saved):
    qutip = pytest.importorskip("qutip")
    for seed in range(60):
        ket = qutip.rand_ket([2] * (2 + seed % 2), seed=seed, density=1 - seed % 3 / 4)
        assert_reads(saved(str(ket)), ket.full().ravel())


@pytest.mark.parametrize(
    "row",
    [
        "|{:03b}⟩: {:.6f}{:+.6f}𝑖",
        "  |{:03b}⟩ |  {:.6f}{:+.6f}𝑖 |    12.5000% |   0.0000",
        "∣{}❭:\t {:.6f} + {:.6f} i\t == \t***  [ 0.125000 ]     --- [  0.00000 rad ]",
    ],
)
def test_what_q_sharp_prints(saved, row):
    head = (
        " Basis | Amplitude      | Probability | Phase\n ------------\n"
        if "%" in row
        else "STATE:\n"
    )
    rows = (row.format(k, a.real, a.imag).replace("-", "−") for k, a in enumerate(PSI))
    assert np.allclose(
        read_state(saved((head + "\n".join(rows)).encode())).vector(), PSI, atol=2e-6
    )


def test_fortrans_short_last_line(saved):
    cells = [f"({a.real},{a.imag})" for a in PSI]
    assert_reads(saved("\n".join(" ".join(cells[k : k + 3]) for k in (0, 3, 6))), PSI)


def test_other_descriptions_point_to_their_own_call(saved):
    import cirq
    import networkx
    import qutip
    from qiskit.quantum_info import PauliList

    strings = ["XXX", "ZZI", "IZZ"]
    for state in (
        strings,
        "XZZXI",
        PauliList(strings),
        [cirq.DensePauliString("XX")],
        saved("+XX\n-ZZ"),
    ):
        assert_refused(state, "stabilizer_state")
    ring = networkx.cycle_graph(4)
    for state in (ring, networkx.adjacency_matrix(ring), list(ring.edges)):
        assert_refused(state, "graph_state")
    assert_refused(qutip.spin_coherent(2, 1, 0), "symmetric_state")
    assert not read_state(qutip.Qobj(PSI), dims="2,2,2").warnings


def test_stims_joint_measurements_are_dropped_only_if_they_change_nothing():
    import stim

    bell = [2**-0.5, 0, 0, 2**-0.5]
    assert_reads(stim.Circuit("H 0\nCX 0 1\nMPP X0*X1 Z0*Z1"), bell)
    assert_refused(stim.Circuit("MXX 0 1"), "random outcome")


@pytest.mark.parametrize("conserve", ["Sz", "parity", None])
def test_tenpys_groups_keep_their_basis(conserve):
    from tenpy.networks.mps import MPS
    from tenpy.networks.site import SpinHalfSite

    chain = MPS.from_singlets(SpinHalfSite(conserve), 6, [(0, 3), (1, 2)], lonely=[4, 5])
    wanted = read_state(chain).vector()
    chain.group_sites(3)
    assert abs(np.vdot(read_state(chain).vector(), wanted)) == pytest.approx(1)


def test_sweep_takes_cirqs_symbols():
    import cirq
    import sympy

    a, b = cirq.LineQubit.range(2)
    circuit = cirq.Circuit(cirq.ry(2 * sympy.Symbol("t"))(a), cirq.CX(a, b))
    found = [r.entanglement for r in qhopm.sweep(circuit, [0.2, 0.6], method="classical")]
    assert found == pytest.approx(np.sin([0.2, 0.6]) ** 2)


def test_too_many_gates_are_refused_unparsed(saved, monkeypatch):
    monkeypatch.setattr(limits, "MAX_GATES", 100)
    assert_refused(
        saved("OPENQASM 2.0;\nqreg q[1];\n" + "not a gate;\n" * 101, "a.qasm"), "100 gates"
    )
    read_state(saved("OPENQASM 2.0;\nqreg q[1];\n" + "h q[0]; // a; b;\n" * 100, "a.qasm"))


def test_the_memory_check_honours_ulimit():
    resource = pytest.importorskip("resource")
    command = [sys.executable, "-m", "qhopm", "classical", "haar:26:1"]
    run = subprocess.run(
        command,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_AS, (2**31, 2**31)),
        capture_output=True,
        text=True,
    )
    assert run.returncode == 2
    assert "for this process" in run.stderr


def test_the_memory_check_honours_a_parent_control_group(tmp_path, monkeypatch):
    (tmp_path / "job" / "step").mkdir(parents=True)
    (tmp_path / "job" / "memory.max").write_text("12345\n")
    (tmp_path / "job" / "step" / "memory.max").write_text("max\n")
    (tmp_path / "own").write_text("0::/job/step\n")
    monkeypatch.setattr(limits, "_CGROUPS", tmp_path)
    monkeypatch.setattr(limits, "_OWN_CGROUPS", tmp_path / "own")
    assert limits.machine_memory() == 12345
