"""The experiments of Semenov et al., arXiv:2405.19134, with the paper's own protocol.

Prints the tables and draws the plots of docs/paper.md. Name parts to run only those.
"""

import argparse

import numpy as np
from common import IMAGES, header, row, truth
from matplotlib.figure import Figure

import qhopm

PROTOCOL = {"scheme": "textbook", "shots": 10**5, "starts": 10, "init": "random"}
PROBABILITIES = (0.001, 0.01, 0.05)
DEVICE_SAMPLE = 3


def run(state, seed=1, **options):
    return qhopm.estimate(state, seed=seed, **PROTOCOL | options)


def summary(result):
    """The paper's figure: the median over starts, with its IQR over the last iterations."""
    return f"{result.median_entanglement:.4f} ({result.iqr:.1e})"


def best(result):
    value = f"{result.entanglement:.4f} ± {result.stderr:.4f}"
    return value if result.reliable else f"not reliable ({value})"


def save(name, draw, *, columns=1):
    figure = Figure(figsize=(5.6 * columns, 3.9), layout="constrained")
    draw(figure.subplots(1, columns))
    figure.savefig(IMAGES / name, dpi=110)


def ghz():
    header("Shots", "Median (IQR)", "Best start, measured afresh")
    results = [run("ghz:9", shots=shots) for shots in (10**5, 10**7)]
    for name, result in zip(("10⁵", "10⁷"), results, strict=True):
        row(name, summary(result), best(result))
    save("paper-ghz.png", lambda ax: qhopm.plot(results, ax=ax, labels=["10⁵ shots", "10⁷ shots"]))


def random():
    header(
        "Qubits", "Median over starts: median error", "worst", "Best start: median error", "worst"
    )
    curves = {}
    for qubits in range(3, 7):
        states = [f"random:{qubits}:{seed}" for seed in range(100)]
        results = [run(state, seed, starts=20) for seed, state in enumerate(states)]
        truths = np.array([truth(state) for state in states])
        cells = []
        for field in ("median_entanglement", "entanglement"):
            errors = np.abs([getattr(result, field) for result in results] - truths)
            cells += [f"{np.median(errors):.4f}", f"{errors.max():.4f}"]
        row(qubits, *cells)
        medians = np.array([np.median(1 - result.history**2, axis=1) for result in results])
        curves[qubits] = np.percentile(np.abs(medians - truths[:, None]), [25, 50, 75], axis=0)

    def draw(ax):
        for qubits, (low, middle, high) in curves.items():
            ax.semilogy(range(1, 11), middle, "o-", ms=3, label=f"Random[{qubits}]")
            ax.fill_between(range(1, 11), low, high, alpha=0.12)
        ax.set(xlabel="Iteration", ylabel="Error of the median over starts")
        ax.legend()

    save("paper-random.png", draw)


def depolarising():
    states = ["ghz:3", "ghz:6", "ghz:9", "w:3", "ring:3", "ring:6", "ring:9"]
    states += ["random:3:1", "random:6:1", "random:9:1"]
    header("State", "True", *[f"P = {p}: raw → mitigated" for p in PROBABILITIES])
    runs = {}
    for state in states:
        runs[state] = [
            run(state, noise=f"depolarizing:{p}", mitigation="depolarizing") for p in PROBABILITIES
        ]
        cells = [f"{result.median_entanglement:.3f} → {best(result)}" for result in runs[state]]
        row(state, f"{truth(state):.3f}", *cells)

    def draw(axes):
        for ax, state in zip(axes, ("ghz:9", "random:6:1"), strict=True):
            qhopm.plot(runs[state], ax=ax, labels=[f"P = {p}" for p in PROBABILITIES])
            ax.axhline(truth(state), color="black", linewidth=0.8)
            ax.set_title(f"{state}; the black line is the true value", fontsize="medium")
            ax.legend(fontsize="x-small", loc="upper center", bbox_to_anchor=(0.5, -0.15), ncols=2)

    save("paper-depolarising.png", draw, columns=2)


def devices():
    header(
        "Device",
        "States",
        "Two-qubit gates",
        "Raw error",
        "Mitigated error",
        "`stderr`",
        "Reliable",
    )
    options = {"backend": "qiskit", "mitigation": "reference"}
    for device, widths in (("fake_lima", (3, 4)), ("fake_sherbrooke", (3, 4, 5, 6))):
        for qubits in widths:
            states = [f"random:{qubits}:{seed}" for seed in range(DEVICE_SAMPLE)]
            results = [run(state, noise=device, **options) for state in states]
            truths = np.array([truth(state) for state in states])
            row(
                device,
                f"Random[{qubits}]",
                f"{np.median([r.two_qubit_gates for r in results]):.0f}",
                f"{np.median(np.abs([r.median_entanglement for r in results] - truths)):.3f}",
                f"{np.median(np.abs([r.entanglement for r in results] - truths)):.3f}",
                f"{np.median([r.stderr for r in results]):.3f}",
                f"{sum(r.reliable for r in results)} of {len(results)}",
            )


def sherbrooke_ghz():
    header("State", "Two-qubit gates", "Median (IQR)", "Best start, measured afresh")
    result = run("ghz:9", backend="qiskit", noise="fake_sherbrooke", starts=3, max_iterations=5)
    row("ghz:9", result.two_qubit_gates, summary(result), best(result))


if __name__ == "__main__":
    parts = {part.__name__: part for part in (ghz, random, depolarising, devices, sherbrooke_ghz)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=", ".join(parts))
    for name in parser.parse_args().parts or parts:
        parts[name]()
