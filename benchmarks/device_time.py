"""`parallel` with `zne` on fake IBM devices, billed by IBM's rule. A table of docs/devices.md."""

import sys

import numpy as np
from common import header, row, truth

import qhopm

SEEDS = range(8)
DEVICES = {"fake_sherbrooke": 127, "fake_lima": 5, "fake_torino": 133}
NAMED = {"W[3]": "w:3", "GHZ[9]": "ghz:9", "Ring[6]": "ring:6"}


def measure(cases, **options):
    """Errors, standard errors and seconds."""
    options |= {"backend": "qiskit", "scheme": "parallel", "mitigation": "zne"}
    results = [qhopm.estimate(state, seed=seed, **options) for state, seed in cases]
    errors = [r.entanglement - truth(state) for r, (state, _) in zip(results, cases, strict=True)]
    return np.abs(errors), *np.array([(r.stderr, r.device_seconds) for r in results]).T


def cells(errors, stderrs, seconds):
    covered = f"{(errors <= 2 * stderrs).sum()} of {len(errors)}"
    return (
        f"{np.median(errors):.4f}",
        f"{np.median(stderrs):.4f}",
        covered,
        f"{np.median(seconds):.0f}",
    )


def main(**options):
    header("State", "Device", "Error", "`stderr`", "Within 2 `stderr`", "Seconds")
    every = []
    for device, qubits in DEVICES.items():
        groups = {
            name: [(state, seed) for seed in SEEDS]
            for name, state in NAMED.items()
            if int(state[-1]) <= qubits
        }
        widths = range(3, min(qubits, 6) + 1)
        groups["Random"] = [(f"random:{n}:{seed}", seed) for n in widths for seed in range(4)]
        for name, cases in groups.items():
            every.append(measure(cases, noise=device, **options))
            row(name, device, *cells(*every[-1]))
    row("All", "", *cells(*np.hstack(every)))


if __name__ == "__main__":
    main(max_seconds=float(sys.argv[1]) if sys.argv[1:] else None)
