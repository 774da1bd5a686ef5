"""Compiling a template for a device once, and folding or calibrating what came out."""

import base64
import hashlib
import io
from collections.abc import MutableMapping
from typing import Any

import numpy as np
from qiskit import QuantumCircuit, qpy
from qiskit.transpiler import TranspilerError, generate_preset_pass_manager
from qiskit.transpiler.passes import RemoveBarriers

from qhopm_backends_qiskit.translation import qubits_of, to_qiskit
from qhopm_core import Batch, Circuit, Gate, InputError

# Routing is random and blind to errors, so the best of several tries is markedly better.
_LAYOUT_TRIES = 12
_LONG_CIRCUIT = 2000
_ERROR_FREE = ("rz", "measure", "barrier", "delay")


class DeviceCompiler:
    """Templates in one device's gates, on its qubits."""

    def __init__(self, backend: Any) -> None:
        self.backend = backend
        #: A resumed run must stay on the qubits whose readout it calibrated, whatever the
        #: device's error rates are by then, so each compiled template is kept here.
        self.journal: MutableMapping[str, str] = {}
        self._compiled: dict[Circuit, QuantumCircuit] = {}

    def compiled(self, circuit: Circuit) -> QuantumCircuit:
        """The template on the layout with the lowest total error."""
        if circuit.qubits > self.backend.num_qubits:
            raise InputError(
                f"The circuit needs {circuit.qubits} qubits, and {self.backend.name} has "
                f"{self.backend.num_qubits}."
            )
        if circuit not in self._compiled:
            key = _journal_key(circuit)
            if key not in self.journal:
                saved = io.BytesIO()
                qpy.dump(self._best_of_several(circuit), saved)
                self.journal[key] = base64.b64encode(saved.getvalue()).decode()
            self._compiled[circuit] = qpy.load(io.BytesIO(base64.b64decode(self.journal[key])))[0]
        return self._compiled[circuit]

    def for_batch(self, batch: Batch) -> QuantumCircuit:
        """The batch's template, on the qubits that it calibrates, and folded."""
        if batch.calibrates is None:
            return self._folded(self.compiled(batch.circuit), batch.fold)
        wanted = measured_qubits(self.compiled(batch.calibrates))
        layout = dict(zip(batch.circuit.measured, wanted, strict=True))
        spare = (qubit for qubit in range(self.backend.num_qubits) if qubit not in wanted)
        placed = [layout[q] if q in layout else next(spare) for q in range(batch.circuit.qubits)]
        pinned = self._transpile(to_qiskit(batch.circuit), 1, initial_layout=placed)
        return self._folded(pinned, batch.fold)

    def _best_of_several(self, circuit: Circuit) -> QuantumCircuit:
        def fence(built: QuantumCircuit, position: int) -> None:
            # Keeps routing from mixing the varying layer in with the fixed gates after it.
            if position + 1 == len(circuit.prefix) and circuit.gates[-1].controls:
                built.barrier()

        template = to_qiskit(circuit, after_gate=fence)
        tries = _LAYOUT_TRIES if len(template) < _LONG_CIRCUIT else 2
        candidates = (self._transpile(template, 2, seed_transpiler=seed) for seed in range(tries))
        return min(map(RemoveBarriers(), candidates), key=self._total_error)

    def _transpile(self, template: QuantumCircuit, level: int, **options: Any) -> QuantumCircuit:
        try:
            return generate_preset_pass_manager(level, self.backend, **options).run(template)
        except TranspilerError as error:
            raise InputError(
                f"The circuit does not compile for {self.backend.name}: {error}"
            ) from error

    def _total_error(self, circuit: QuantumCircuit) -> float:
        errors = []
        for step in circuit.data:
            qubits = qubits_of(circuit, step)
            properties = self.backend.target[step.name].get(qubits)
            # With no figures, the fewest two-qubit gates win.
            errors.append(getattr(properties, "error", None) or 1e-6 * (len(qubits) - 1))
        return float(-np.log1p(-np.minimum(errors, 1 - 1e-9)).sum())

    def _folded(self, circuit: QuantumCircuit, fold: int) -> QuantumCircuit:
        if fold == 1:
            return circuit
        folded = circuit.copy_empty_like()
        for step in circuit.data:
            folded.append(step)
            for _ in range(0 if step.name in _ERROR_FREE else fold // 2):
                self._add_inverse(folded, step)
                folded.append(step)
        return folded

    def _add_inverse(self, circuit: QuantumCircuit, step: Any) -> None:
        if step.name == "sx":  # devices lack its inverse, but turns about Z are free
            circuit.rz(np.pi, step.qubits)
            circuit.append(step)
            circuit.rz(np.pi, step.qubits)
            return
        inverse = step.operation.inverse()
        if inverse.name not in self.backend.target:
            raise InputError(
                f"{self.backend.name} cannot invert its gate {step.name}, so mitigation 'zne' "
                "cannot fold it. Use mitigation 'reference' or 'readout'."
            )
        circuit.append(inverse, step.qubits)


def _journal_key(circuit: Circuit) -> str:
    """Saved checkpoints hold these keys, so they must never change."""
    wiring = [(gate.qubits, getattr(gate, "slot", None)) for gate in circuit.gates]
    matrices = np.array([gate.matrix for gate in circuit.gates if isinstance(gate, Gate)], "<c16")
    content = repr((circuit.qubits, circuit.measured, wiring)).encode()
    content += (matrices.round(9) + 0.0).tobytes()  # + 0.0 drops −0
    return f"compiled {hashlib.sha256(content).hexdigest()[:32]}"


def measured_qubits(circuit: QuantumCircuit) -> list[int]:
    """The qubit that each classical bit reads."""
    read = {
        circuit.find_bit(step.clbits[0]).index: qubits_of(circuit, step)[0]
        for step in circuit.data
        if step.name == "measure"
    }
    return [read[bit] for bit in sorted(read)]
