"""Times proofs and the default search. Prints tables of docs/performance.md.

    python benchmarks/proofs.py [FOLDER]

FOLDER holds another checkout, whose default search is run side by side with this one.
"""

import json
import os
import resource
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
from common import header, row

import qhopm

SEARCH = """
import json, sys, time, qhopm
qhopm.classical("haar:12:0")
start = time.perf_counter()
r = qhopm.classical(sys.argv[1], seed=1)
print(json.dumps([time.perf_counter() - start, r.log_entanglement, r.reliable]))
"""


def proofs():
    header("States", "`gap`", "Largest gap proved", "Seconds, the slowest")
    cases = [(f"Haar, {n} qubits", [f"haar:{n}:{k}" for k in range(10)], 1e-3) for n in (6, 7, 8)]
    cases += [
        ("Haar, 9 qubits", [f"haar:9:{k}" for k in range(3)], 1e-3),
        ("Haar, 10 qubits", ["haar:10:0"], 1e-2),
        ("W[100]", ["w:100"], 1e-6),
        (
            "Dicke, 12 to 100 qubits",
            ["dicke:12:5", "dicke:40:2", "dicke:60:30", "dicke:100:50"],
            1e-6,
        ),
    ]
    for name, states, gap in cases:
        gaps, seconds = [], []
        for state in states:
            start = time.perf_counter()
            result = qhopm.classical(state, gap=gap, seed=1)
            seconds.append(time.perf_counter() - start)
            gaps.append(result.entanglement - result.lower_bound)
        row(name, f"{gap:g}", f"{max(gaps):.2g}", f"{max(seconds):.2g}")
    print(f"\nPeak memory: {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024:.0f} MiB")


def search(folder, state):
    done = subprocess.run(
        [sys.executable, "-c", SEARCH, state],
        cwd=folder,
        env=os.environ | {"PYTHONPATH": str(folder)},
        capture_output=True,
        check=True,
    )
    return json.loads(done.stdout)


def searches(other):
    header(
        "Qubits", "Seconds", "Reliable", "The other's seconds", "Reliable", "Better, worse maxima"
    )
    for qubits in range(14, 19):
        states = [f"haar:{qubits}:{seed}" for seed in range(1, 6)]
        ours, theirs = (
            np.array([search(folder, state) for state in states])
            for folder in (Path(__file__).resolve().parent.parent, other)
        )
        cells = [
            (f"{each[:, 0].mean():.2g}", f"{each[:, 2].sum():.0f} of 5") for each in (ours, theirs)
        ]
        change = ours[:, 1] - theirs[:, 1]
        row(qubits, *cells[0], *cells[1], f"{(change < -1e-6).sum()}, {(change > 1e-6).sum()}")


if __name__ == "__main__":
    proofs()
    if sys.argv[1:]:
        searches(Path(sys.argv[1]).resolve())
