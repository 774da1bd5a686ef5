"""Simulated devices with the faults of real ones. They use qhopm's public names alone."""

import numpy as np

import qhopm


def _rz(angle):
    return np.exp(0.5j * np.multiply.outer(angle, [-1, 1]))[..., None] * np.eye(2)


def _ry(angle):
    cos, sin = np.cos(angle / 2), np.sin(angle / 2)
    return np.moveaxis(np.array([[cos, -sin], [sin, cos]]), (0, 1), (-2, -1))


def _steps(circuit, values):
    """(qubits, matrices for each row), with None for a CX."""
    for gate in circuit.gates:
        if isinstance(gate, qhopm.Gate):
            for part in qhopm.lower(qhopm.Circuit(circuit.qubits, [gate])).gates:
                yield part.qubits, None if part.controls else part.matrix[None]
            continue
        a, b, c = values[:, gate.slot].T
        if not gate.controls:
            yield gate.qubits, _rz(c) @ _ry(b) @ _rz(a)
            continue
        yield (gate.target,), _rz((a - c) / 2)
        yield gate.qubits, None
        yield (gate.target,), _ry(-b / 2) @ _rz(-(a + c) / 2)
        yield gate.qubits, None
        yield (gate.target,), _rz(c) @ _ry(b / 2)


def _turn(states, qubit, matrices):
    split = states.reshape(len(states), 2**qubit, 2, -1)
    return (matrices[:, None] @ split).reshape(states.shape)


class Device(qhopm.HadamardTestExecutor):
    """A plugin with only `run`. After each CX come exp(i·zz·ZZ) and depolarising noise."""

    capabilities = qhopm.Capabilities(noisy=True)

    def __init__(self, *, zz=0.0, gate_error=0.0, readout_error=0.0):
        self.zz, self.gate_error, self.readout_error = zz, gate_error, readout_error
        self.calls = self.shots = 0

    def run(self, batch):
        self.calls += 1
        return self.sample(batch)

    def sample(self, batch):
        self.shots += batch.shots * len(batch.values)
        circuit, rng = batch.circuit, np.random.default_rng(batch.seed)
        chances = self.probabilities(circuit, batch.values)
        # A 1 is misread twice as often as a 0.
        p01, p10 = self.readout_error * 2 / 3, self.readout_error * 4 / 3
        for qubit in circuit.measured:
            chances = _turn(chances, qubit, np.array([[[1 - p01, p10], [p01, 1 - p10]]]))
        kept = [0, *(1 + qubit for qubit in circuit.measured)]
        table = np.einsum(
            chances.reshape(-1, *[2] * circuit.qubits), range(1 + circuit.qubits), kept
        )
        table = np.maximum(table.reshape(len(table), -1), 0)
        return rng.multinomial(batch.shots, table / table.sum(axis=1, keepdims=True))

    def probabilities(self, circuit, values):
        width, size = circuit.qubits, 2**circuit.qubits
        sides = 2 if self.gate_error else 1  # a density matrix, or a vector
        states = np.zeros((len(values), size**sides), dtype=complex)
        states[:, 0] = 1
        index = np.arange(size**sides)
        for qubits, matrices in _steps(circuit, values):
            for side in range(sides):
                if matrices is not None:
                    turn = matrices.conj() if side else matrices
                    states = _turn(states, qubits[0] + side * width, turn)
                    continue
                control, target = ((sides - side) * width - 1 - qubit for qubit in qubits)
                states = states[:, index ^ (index >> control & 1) << target]
                signs = 1 - 2 * ((index >> control ^ index >> target) & 1)
                states *= np.exp((-1j if side else 1j) * self.zz * signs)
            if matrices is None and self.gate_error:
                states += self.gate_error * (_forgotten(states, qubits, width) - states)
        return np.abs(states) ** 2 if sides == 1 else states[:, :: size + 1].real


def _forgotten(states, qubits, width):
    """With these qubits replaced by maximally mixed ones."""
    for qubit in qubits:
        split = states.reshape(-1, 2, 2 ** (width - 1), 2, 2 ** (width - 1 - qubit))
        mixed = np.zeros_like(split)
        mixed[:, 0, :, 0] = mixed[:, 1, :, 1] = (split[:, 0, :, 0] + split[:, 1, :, 1]) / 2
        states = mixed.reshape(states.shape)
    return states


class Drifting(Device):
    """Its gate and readout errors are drawn anew for each call, from 0.8% to 2%."""

    def __init__(self, seed):
        super().__init__()
        self._rng = np.random.default_rng([seed, 99])

    def drift(self):
        self.gate_error, self.readout_error = self._rng.uniform(0.008, 0.02, 2)

    def run(self, batch):
        self.drift()
        return super().run(batch)


class DriftingInOneJob(Drifting):
    """The same, with `run_together`."""

    def run_together(self, batches):
        self.calls += 1
        self.drift()
        return [self.sample(batch) for batch in batches]


class Limited(Device):
    """It takes 2,000 shots and 20 circuits at a time, loses 7% of shots, and is often busy."""

    capabilities = qhopm.Capabilities(noisy=True, max_shots=2000, max_circuits=20)

    def __init__(self, seed, **errors):
        super().__init__(**errors)
        self._rng = np.random.default_rng([seed, 99])

    def run(self, batch):
        if batch.shots > 2000 or len(batch.values) > 20:
            raise ValueError("the job is too large")
        if self._rng.random() < 0.1:
            raise qhopm.RetryableError("the queue is full")
        return self._rng.binomial(super().run(batch), 0.93)
