"""Whole runs on fake IBM devices. Prints the tables of docs/noise.md."""

import numpy as np
from common import header, power, row, truth

import qhopm

SEEDS = range(5)
CASES = [
    *[("direct", "fake_sherbrooke", s) for s in ("w:3", "ghz:7", "ghz:9", "ring:3", "ring:6")],
    ("direct", "fake_sherbrooke", "ring:9"),
    ("direct", "fake_lima", "w:3"),
    ("direct", "fake_oslo", "ghz:7"),
    *[("hadamard", "fake_sherbrooke", s) for s in ("w:3", "ghz:7", "ghz:9", "ring:6")],
]


def median(results, field):
    return np.median([getattr(result, field) for result in results])


def report(name, scheme, device, states_and_seeds):
    options = {"backend": "qiskit", "noise": device, "scheme": scheme, "mitigation": "zne"}
    results = [qhopm.estimate(state, seed=seed, **options) for state, seed in states_and_seeds]
    truths = np.array([truth(state) for state, _ in states_and_seeds])
    errors = np.abs([result.entanglement for result in results] - truths)
    raw_errors = np.abs([result.raw_entanglement for result in results] - truths)
    one_state = len({state for state, _ in states_and_seeds}) == 1
    values = [truths[0], median(results, "raw_entanglement"), median(results, "entanglement")]
    row(
        name,
        scheme,
        device,
        f"{median(results, 'two_qubit_gates'):.0f}",
        *[f"{value:.3f}" if one_state else "" for value in values],
        f"{np.median(raw_errors):.3f}",
        f"{np.median(errors):.4f}",
        f"{(errors <= 2 * np.array([r.stderr for r in results])).sum()} of {len(results)}",
        power(median(results, "shots_used")),
    )
    for result in results:
        if not result.reliable:
            print("not reliable:", result.settings["state"], result.warnings[0])


def main():
    columns = "True", "Raw", "With `zne`", "Raw error", "Error", "Within 2 `stderr`", "Shots"
    header("State", "Scheme", "Device", "Two-qubit gates", *columns)
    for scheme, device, state in CASES:
        report(state, scheme, device, [(state, seed) for seed in SEEDS])
    randoms = [(f"random:{qubits}:{seed}", seed) for qubits in range(3, 7) for seed in SEEDS]
    report("20 of random:3 to 6", "direct", "fake_sherbrooke", randoms)

    header("Scheme", "Two-qubit gates", "Depth")
    for scheme in ("textbook", "hadamard", "direct"):
        options = {"backend": "qiskit", "noise": "fake_sherbrooke", "scheme": scheme}
        plan = qhopm.estimate("ghz:9", dry_run=True, **options)
        row(scheme, plan.two_qubit_gates, plan.depth)


if __name__ == "__main__":
    main()
