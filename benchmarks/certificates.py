"""Certificates under white noise, on separable states and on a fake device, for docs/certify.md."""

import numpy as np
from common import IMAGES, header, power, row
from faulty_devices import Device
from matplotlib.figure import Figure

import qhopm


class White(Device):
    """Makes the ideal state, and with a chance of `share` the maximally mixed one."""

    def __init__(self, share):
        super().__init__()
        self.share = share

    def probabilities(self, circuit, values):
        chances = super().probabilities(circuit, values)
        return (1 - self.share) * chances + self.share / chances.shape[1]


class Separable(Device):
    """Whatever the circuit, it makes a mixture of (weight, product state) pairs."""

    def __init__(self, mixture):
        super().__init__()
        self.mixture = mixture

    def probabilities(self, circuit, values):
        turns = [gate for gate in circuit.gates if isinstance(gate, qhopm.Rotation)]
        chances = 0
        for weight, factors in self.mixture:
            gates = [
                qhopm.Gate([[a, -np.conj(b)], [b, np.conj(a)]], qubit)
                for qubit, (a, b) in enumerate(factors)
            ]
            made = qhopm.Circuit(circuit.qubits, gates + turns)
            chances += weight * super().probabilities(made, values)
        return chances


def deep_circuit(qubits, seed):
    """Twenty layers of Haar one-qubit gates and CZ."""
    rng, gates = np.random.default_rng(seed), []
    for layer in range(20):
        for qubit in range(qubits):
            gates.append(qhopm.Gate(np.linalg.qr(rng.normal(size=(2, 4)).view(complex))[0], qubit))
        gates += [
            qhopm.Gate(np.diag([1, -1]), q + 1, (q,)) for q in range(layer % 2, qubits - 1, 2)
        ]
    return qhopm.CircuitState(qhopm.Circuit(qubits, gates))


def exact_bound(state, fidelity):
    ideal = qhopm.classical(state, seed=0).entanglement
    return np.sin(max(np.arcsin(ideal**0.5) - np.arccos(fidelity**0.5), 0)) ** 2


def white_noise():
    header("State", "Shots: median, most", "Jobs", "Bound", "Short of the exact F's: median, most")
    cases = {
        "GHZ[6]": ["ghz:6"] * 20,
        "W[4]": ["w:4"] * 20,
        "Deep random, 5 qubits": [deep_circuit(5, seed) for seed in range(20)],
    }
    for name, states in cases.items():
        made = [qhopm.certify(s, backend=White(0.12), seed=k) for k, s in enumerate(states)]
        fidelity, shots = 0.88 + 0.12 / 2 ** made[0].qubits, [c.shots_used for c in made]
        bounds = np.array([certificate.lower_bound for certificate in made])
        short = [exact_bound(state, fidelity) for state in states] - bounds
        row(
            name,
            f"{power(np.median(shots))}, {power(max(shots))}",
            max(certificate.jobs_used for certificate in made),
            f"{np.median(bounds):.3f}",
            f"{np.median(short):.3f}, {short.max():.3f}",
        )


def separable():
    header("Ideal state", "Certified of 200, when the device makes its closest product state")
    for state in ("ghz:3", "ghz:10", "w:4", "ring:4", "random:3:1", "haar:4:1"):
        device = Separable([(1, qhopm.classical(state, seed=0).product_state)])
        runs = (qhopm.certify(state, backend=device, seed=seed) for seed in range(200))
        row(state, sum(certificate.entangled for certificate in runs))


def ghz_by_width():
    figure = Figure(figsize=(6.4, 3.6), layout="constrained")
    ax, widths = figure.subplots(), range(2, 13)
    header("Device", "Qubits", "Fidelity", "Bound", "Seconds")
    for device in ("fake_sherbrooke", "fake_torino"):
        made = [qhopm.certify(f"ghz:{n}", backend="qiskit", noise=device, seed=n) for n in widths]
        for c in made:
            row(device, c.qubits, f"{c.fidelity:.3f}", f"{c.lower_bound:.3f}", c.device_seconds)
        ax.plot(widths, [certificate.lower_bound for certificate in made], "o-", label=device)
    ax.axhline(0.5, color="0.5", linestyle="--", label="the ideal state")
    ax.set(xlabel="Qubits of the GHZ state", ylabel="$E_G$ is at least", ylim=(-0.01, 0.52))
    ax.legend(loc="center right")
    figure.savefig(IMAGES / "certified-ghz.png", dpi=130)


if __name__ == "__main__":
    white_noise()
    ghz_by_width()
    separable()
