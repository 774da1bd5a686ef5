"""Seeded damage to our samples: each reader gives a state or an `InputError`, and nothing else."""

import os
import random
import re
from pathlib import Path

import numpy as np
import pytest
import scipy.io
import scipy.sparse

from qhopm import InputError, StatePreparer
from qhopm._reading import read_state

SAMPLES = Path(__file__).parents[1] / "samples"
ROUNDS = int(os.environ.get("QHOPM_FUZZ_ROUNDS", 60))
FILES = [path for path in sorted(SAMPLES.glob("**/*")) if path.suffix in (".qasm", ".txt", ".csv")]
TEXTS = {path.name: path.read_text()[:1500] for path in FILES} | {
    "exact.txt": "Out[1]= {1/Sqrt[2], I/2, -(1/(2 Sqrt[2])), (-1)^(1/3)/(2*Sqrt[2])}/Sqrt[1]",
    "numpy.txt": ">>> v\nStatevector([0.6+0.j, 0. +0.j, 0. +0.j,\n 0. +0.8j],\n dims=(2, 2))",
    "qutip.txt": "Quantum object: dims=[[2, 2], [1]]\nQobj data =\n[[0.6]\n [0. ]\n [0. ]\n [0.8]]",
    "scaled.txt": "> v\n   1.0e-01 *\n[1] 6 0\n[3] 0 8",
    "octave.txt": "Sparse (rows = 8, cols = 1, nnz = 2)\n (2, 1) -> 0.6\n (8, 1) -> 0 + 0.8i",
    "market.txt": "%%MatrixMarket matrix coordinate complex general\n8 1 2\n1 1 0.6 0\n8 1 0 0.8",
    "rules.txt": "{{2} -> 3/5, {8} -> (4 I)/5, {_} -> 0}",
    "table.csv": "basis;real;imag\n00;0,6;0\n11;0;4/5\n",
    "state.json": '{"dims": [2, 2], "state": [[0.6, 0], [0, 0], [0, 0], ["0", "4/5"]]}',
    "flow.qasm": 'OPENQASM 3;\nqubit[3] q;\nbit[2] s = "10";\narray[int, 2] a = {1, 2};\n'
    "def f(qubit[2] r, int k) -> int { if (k > 0 && s[1]) { cx r[0], r[1]; } return k << 1; }\n"
    "for int i in a { s[0] ^= 1; a[0] += f(q[0:1], i); if (~s == 0) break; h q[i]; }\n",
}
PIECES = [*"()[]{},;:=*/^-+.'\"#%>|\\\n\t 0I", "\0", "√", "²", "٣", "1e999", "nan", "9" * 30, "->"]


def mutated(text, rng):
    tokens = re.findall(r"\w+|\W", text)
    for _ in range(rng.randint(1, 3)):
        at, new = rng.randrange(len(tokens)), rng.choice([*PIECES, *tokens[:40]])
        tokens[at : at + rng.randint(0, 1)] = [new] * rng.choice([0, 1, 1, 1, 2, 300])
    return "".join(tokens[: rng.choice([None, None, None, rng.randrange(len(tokens))])])


def assert_reads_or_refuses(path):
    try:
        outcome = isinstance(read_state(path), StatePreparer)
    except InputError as refusal:
        outcome = str(refusal).isprintable() and len(str(refusal)) < 1000
    assert outcome, path.read_bytes()


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("name", TEXTS)
def test_damaged_text(name, tmp_path):
    rng, path = random.Random(name), tmp_path / name
    for _ in range(ROUNDS // 4 if name.endswith(".qasm") else ROUNDS):
        path.write_text(mutated(TEXTS[name], rng), encoding="utf-8")
        assert_reads_or_refuses(path)


@pytest.mark.parametrize("options", [{}, {"do_compression": True}, {"format": "4"}])
@pytest.mark.parametrize("make", [np.array, scipy.sparse.csc_array])
def test_a_damaged_mat_file(make, options, tmp_path):
    rng, path = random.Random(1), tmp_path / "state.mat"
    scipy.io.savemat(path, {"psi": make([[0.6, 0, 0, 0.8j]]), "n": 2}, **options)
    whole = path.read_bytes()
    for _ in range(2 * ROUNDS):
        content = bytearray(whole)
        for _ in range(rng.randint(1, 3)):
            content[rng.randrange(0 if "format" in options else 120, len(content))] = rng.choice(
                [0, 1, 8, 14, 255, rng.randrange(256)]
            )
        path.write_bytes(content)
        assert_reads_or_refuses(path)
