"""Real BackendV2 subclasses over a local simulator, as strict as vendors' own."""

import uuid

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import Measure
from qiskit.circuit.library import get_standard_gate_name_mapping
from qiskit.providers import BackendV2, JobError, JobStatus, JobV1, Options
from qiskit.quantum_info import Statevector
from qiskit.result import Result
from qiskit.transpiler import InstructionProperties, Target

import qhopm
import reference

GATES = get_standard_gate_name_mapping()
BASES = {
    "ibm": ("rz", "sx", "x", "ecr"),
    "fractional": ("rz", "sx", "x", "rx", "rzz"),
    "aqt": ("rz", "r", "rxx"),
    "iqm": ("r", "cz"),
    "rigetti": ("rz", "rx", "iswap"),
    "no rz": ("rx", "ry", "cx"),
    "early ibm": ("u1", "u2", "u3", "cx"),
}
RANGES = {"rzz": [np.pi / 2], "rxx": [np.pi / 2], "r": [np.pi, 2 * np.pi]}


class Vendor(BackendV2):
    """Three qubits in a line. `log` holds what reached it, and `faults` what goes wrong next."""

    MAX_SHOTS = 2000
    max_circuits = 20

    def __init__(self, basis="aqt", *, edges=((0, 1), (1, 2)), kept=1.0, gates=None):
        super().__init__(name="vendor")
        self._target, self.kept = Target(num_qubits=3), kept
        self.jobs, self.log, self.faults, self.shots = {}, [], {}, 0
        for gate in [*(gates or [GATES[name] for name in BASES[basis]]), Measure()]:
            places = edges if gate.num_qubits == 2 else [(0,), (1,), (2,)]
            error = 0 if gate.name == "rz" else 1e-4 * 30 ** (gate.num_qubits - 1)
            self._target.add_instruction(
                gate, {qubits: InstructionProperties(error=error) for qubits in places}
            )

    @property
    def target(self):
        return self._target

    @classmethod
    def _default_options(cls):
        return Options(shots=100, seed_simulator=None)

    def note(self, event):
        self.log.append(event)
        if event in self.faults:
            raise self.faults.pop(event)

    def run(self, circuits, *, shots, seed_simulator=None):
        self.note("submit")
        assert shots <= self.MAX_SHOTS
        assert len(circuits) <= self.max_circuits
        for circuit in circuits:
            self.validate(circuit)
        self.shots += shots * len(circuits)
        job = VendorJob(self, circuits, int(shots * self.kept), seed_simulator)
        self.jobs[job.job_id()] = job
        return job

    def validate(self, circuit):
        for step in circuit.data:
            qubits = tuple(circuit.find_bit(qubit).index for qubit in step.qubits)
            assert self.target.instruction_supported(step.name, qubits), step
            for angle, most in zip(step.params, RANGES.get(step.name, []), strict=False):
                assert 0 <= angle <= most, step

    def retrieve_job(self, job_id):
        return self.jobs[job_id]


class VendorJob(JobV1):
    def __init__(self, backend, circuits, shots, seed):
        super().__init__(backend, uuid.uuid4().hex)
        self.circuits, self.shots, self.seed, self.state = circuits, shots, seed, JobStatus.QUEUED

    def submit(self):
        raise NotImplementedError

    def status(self):
        return self.state

    def cancel(self):
        self.state = JobStatus.CANCELLED

    def result(self):
        self.backend().note("wait")
        if self.state in (JobStatus.ERROR, JobStatus.CANCELLED):
            raise JobError("the ions were lost")
        self.state, rng, results = JobStatus.DONE, np.random.default_rng(self.seed), []
        for circuit in self.circuits:
            drawn = rng.multinomial(self.shots, probabilities(circuit))
            counts = {hex(k): int(count) for k, count in enumerate(drawn) if count}
            results.append({"shots": self.shots, "success": True, "data": {"counts": counts}})
        return Result.from_dict({"success": True, "results": results, "job_id": self.job_id()})


def probabilities(circuit, after_pair=None):
    """Of a bound circuit, with classical bit 0 lowest. `after_pair` follows two-qubit gates."""
    gates, measured = QuantumCircuit(circuit.qubits), {}
    for step in circuit.data:
        if step.name == "measure":
            measured[circuit.find_bit(step.clbits[0]).index] = circuit.find_bit(
                step.qubits[0]
            ).index
        elif step.name not in ("delay", "barrier"):
            gates.append(step)
            if after_pair and len(step.qubits) == 2:
                gates.append(after_pair, step.qubits)
    return Statevector(gates).probabilities([measured[bit] for bit in sorted(measured)])


def template(length=2, seed=3):
    """An asymmetric complex state, a varying layer with a control, and bits out of order."""
    varying = [qhopm.Rotation(0, 0), qhopm.Rotation(1, 2, (1,)), qhopm.Rotation(2, 1)]
    gates = [*reference.random_circuit(3, length, seed).gates, *varying]
    return qhopm.Circuit(3, gates, measured=(2, 0, 1))


def batch_of(circuit, rows=2, *, seed=1, shots=2000, **fields):
    values = np.random.default_rng(seed).uniform(-7, 7, (rows, circuit.slots, 3))
    return qhopm.Batch(circuit=circuit, values=values, shots=shots, seed=seed, **fields)


def ideal(batch):
    return np.array([reference.noisy_table(c, 0, (0, 0)) for c in batch.circuits()])


def assert_answers(outcomes, batch, *, noise=0.0):
    table = reference.as_table(outcomes)
    shots = table.sum(axis=1, keepdims=True)
    assert (np.abs(table / shots - ideal(batch)) < 4 * 0.5 / np.sqrt(shots) + noise).all()
