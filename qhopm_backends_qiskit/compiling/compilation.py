"""Compiling a template for a device once, and folding, twirling or calibrating what came out."""

import base64
import hashlib
import io
import warnings
from collections.abc import MutableMapping
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
from qiskit import QuantumCircuit, qpy
from qiskit.transpiler import TranspilerError, generate_preset_pass_manager
from qiskit.transpiler.passes import Optimize1qGatesDecomposition, RemoveBarriers

from qhopm_backends_qiskit.compiling.chain_layout import chain_layout
from qhopm_backends_qiskit.compiling.coordinates import coordinates_of
from qhopm_backends_qiskit.compiling.native_gates import NativeGates
from qhopm_backends_qiskit.compiling.resonators import run_within_target
from qhopm_backends_qiskit.compiling.twirling import TwirledProgram
from qhopm_backends_qiskit.translation import Program, cost_of, qubits_of, to_qiskit
from qhopm_core import Batch, Circuit, Compiled, Gate, InputError

#: Past this, a fake device has no density matrix, and a chain gets a path of its own.
MAX_DENSITY_QUBITS = 14
# Routing is random and blind to errors, so the best of several tries is markedly better.
_LAYOUT_TRIES = 12
_LONG_CIRCUIT = 2000
# Every Qiskit that we support reads this one, so a run can resume under another.
_QPY_VERSION = max(13, qpy.QPY_COMPATIBILITY_VERSION)


class DeviceCompiler:
    """Templates in one device's gates, on its qubits."""

    def __init__(self, backend: Any) -> None:
        self.backend = backend
        #: A resumed run must stay on the qubits whose readout it calibrated, whatever the
        #: device's error rates are by then, so each compiled template is kept here.
        self.journal: MutableMapping[str, str] = {}
        self._compiled: dict[Circuit, QuantumCircuit] = {}
        self._calibrations: dict[tuple[Circuit, Circuit], QuantumCircuit] = {}
        self._programs: dict[tuple, Program | TwirledProgram] = {}
        self._gates = NativeGates(
            backend, lambda circuit, qubit: self._transpile(circuit, 1, initial_layout=[qubit])
        )

    def compiled(self, circuit: Circuit) -> QuantumCircuit:
        """The template on the layout with the lowest total error."""
        if circuit.qubits > self._width(circuit.qubits):
            raise InputError(
                f"The circuit needs {circuit.qubits} qubits, and {self.backend.name} has "
                f"{self.backend.num_qubits}."
            )
        if circuit not in self._compiled:
            key = _journal_key(circuit)
            if not (resumed := key in self.journal):
                saved = io.BytesIO()
                qpy.dump(self._best_of_several(circuit), saved, version=_QPY_VERSION)
                self.journal[key] = base64.b64encode(saved.getvalue()).decode()
            loaded = _loaded(base64.b64decode(self.journal[key]))
            if resumed:
                self._check_layout(loaded)
            self._compiled[circuit] = self._with_legal_angles(loaded)
        return self._compiled[circuit]

    def cost(self, circuit: Circuit) -> Compiled:
        """Gate counts on the device, the errors that it reports, and where the qubits lie."""
        compiled, target = self.compiled(circuit), self.backend.target
        reads = (target["measure"].get((qubit,)) for qubit in measured_qubits(compiled))
        misreads = np.array([getattr(read, "error", None) or 0.0 for read in reads])
        gates = self._total_error(compiled) + np.log1p(-np.minimum(misreads, 1 - 1e-9)).sum()
        return replace(
            cost_of(compiled),
            gate_error=float(-np.expm1(-max(gates, 0))),
            readout_error=float(misreads.mean()),
            coordinates=coordinates_of(self.backend, measured_qubits(compiled)),
        )

    def for_batch(self, batch: Batch) -> QuantumCircuit:
        """The batch's template, on the qubits that it calibrates, and folded."""
        placed = self.placed(batch.circuit, batch.calibrates)
        return self._gates.circuit(
            self._gates.folded(self._gates.steps(placed), batch.fold), placed
        )

    def program(self, batch: Batch) -> Program | TwirledProgram:
        """What the device runs for batches like this one."""
        if (key := program_key(batch)) not in self._programs:
            placed, slots, gates = (
                self.placed(batch.circuit, batch.calibrates),
                batch.circuit.slots,
                self._gates,
            )
            if batch.twirl and placed.num_nonlocal_gates():
                steps = gates.folded(gates.steps(placed), batch.fold)
                self._programs[key] = TwirledProgram(steps, placed, slots, batch.fold, gates)
            else:
                has_rz = "rz" in self.backend.target
                self._programs[key] = Program.of(self.for_batch(batch), slots, has_rz=has_rz)
        return self._programs[key]

    def bound(self, batch: Batch) -> tuple[QuantumCircuit, np.ndarray]:
        """The template, and its parameter values for each of the batch's rows."""
        program = self.program(batch)
        if isinstance(program, TwirledProgram):
            return program.circuit, program.bindings(batch.values, batch.seed)
        return program.circuit, program.bindings(batch.values)

    def pulses(self, batch: Batch) -> QuantumCircuit:
        """`for_batch`, with the pulses that a twirl adds but not its Paulis."""
        if batch.twirl and isinstance(program := self.program(batch), TwirledProgram):
            return program.without_paulis()
        return self.for_batch(batch)

    def placed(self, circuit: Circuit, calibrates: Circuit | None) -> QuantumCircuit:
        """The template, on the qubits that it calibrates if it is a calibration."""
        if calibrates is None:
            return self.compiled(circuit)
        if (key := (circuit, calibrates)) not in self._calibrations:
            wanted = measured_qubits(self.compiled(calibrates))
            layout = dict(zip(circuit.measured, wanted, strict=True))
            spare = (q for q in range(self._width(circuit.qubits)) if q not in wanted)
            placed = [layout[q] if q in layout else next(spare) for q in range(circuit.qubits)]
            pinned = self._transpile(to_qiskit(circuit), 1, initial_layout=placed)
            self._calibrations[key] = self._with_legal_angles(pinned)
        return self._calibrations[key]

    def _width(self, needed: int) -> int:
        """A simulator may state no number of qubits."""
        return self.backend.num_qubits or needed

    def _check_layout(self, saved: QuantumCircuit) -> None:
        """Devices lose qubits and couplers between calibrations, and change their gates."""
        target, lost = self.backend.target, None
        if saved.num_qubits > self._width(saved.num_qubits):
            lost = f"{saved.num_qubits} qubits"
        for step in saved.data:
            qubits = qubits_of(saved, step)
            if step.name != "barrier" and not target.instruction_supported(step.name, qubits):
                where = " and ".join(map(str, qubits))
                lost = lost or f"{step.name} on qubit{'s' * (len(qubits) > 1)} {where}"
        if lost:
            raise InputError(
                f"The checkpoint's circuit needs {lost}, which {self.backend.name} no longer has. "
                "A run cannot move to other qubits, since their errors differ. Resume when the "
                "device is as it was, or start again with a new checkpoint."
            )

    def _with_legal_angles(self, circuit: QuantumCircuit) -> QuantumCircuit:
        steps = self._gates.steps(circuit)
        legal = [self._gates.legal(step) for step in steps]
        if all(new is old for new, old in zip(legal, steps, strict=True)):
            return circuit
        merge = Optimize1qGatesDecomposition(target=self.backend.target)
        return merge(self._gates.circuit(legal, circuit))

    def _best_of_several(self, circuit: Circuit) -> QuantumCircuit:
        def fence(built: QuantumCircuit, position: int) -> None:
            # Keeps routing from mixing the varying layer in with the fixed gates after it.
            if position + 1 == len(circuit.prefix) and circuit.gates[-1].controls:
                built.barrier()

        template = to_qiskit(circuit, after_gate=fence)
        tries = _LAYOUT_TRIES if len(template) < _LONG_CIRCUIT else 2
        candidates = []
        wide = circuit.qubits > MAX_DENSITY_QUBITS
        if wide and (layout := chain_layout(template, self.backend.target)):
            with suppress(InputError):  # `_routed` has a second way to compile
                candidates.append(
                    self._transpile(template, 2, initial_layout=layout, seed_transpiler=0)
                )
                tries = 2  # Qiskit wins only for several short chains, or with no sound path
        candidates += [self._routed(template, seed) for seed in range(tries)]
        best = min(map(RemoveBarriers(), candidates), key=self._total_error)
        best.global_phase = 0  # QPY fails on this sum if it is long, or before Qiskit 2.2
        if wide:
            self._warn_of_dead_gates(best)
        return best

    def _warn_of_dead_gates(self, compiled: QuantumCircuit) -> None:
        target = self.backend.target
        used = {(s.name, qubits_of(compiled, s)) for s in compiled.data}
        dead = {frozenset(q) for name, q in used if getattr(target[name].get(q), "error", 0) == 1}
        if dead:
            warnings.warn(
                f"The best layout found on {self.backend.name} uses {len(dead)} dead couplers or "
                "qubits, whose gates always fail. Use fewer qubits, or another device.",
                stacklevel=2,
            )

    def _routed(self, template: QuantumCircuit, seed: int) -> QuantumCircuit:
        try:
            return self._transpile(template, 2, seed_transpiler=seed)
        except InputError as refusal:
            # Qiskit cannot turn an iswap round, nor a gate that only some couplers have.
            # So CX goes first, each in its coupler's direction, and is translated in place.
            try:
                routed = generate_preset_pass_manager(
                    2,
                    basis_gates=["u", "cx"],
                    coupling_map=self.backend.coupling_map,
                    seed_transpiler=seed,
                ).run(template)
                return self._transpile(routed, 1, initial_layout=list(range(routed.num_qubits)))
            except (InputError, TranspilerError):
                raise refusal from refusal.__cause__

    def _transpile(self, template: QuantumCircuit, level: int, **options: Any) -> QuantumCircuit:
        try:
            passes = generate_preset_pass_manager(level, self.backend, **options)
            return run_within_target(passes, template, self.backend)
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


def _loaded(saved: bytes) -> QuantumCircuit:
    if (version := saved[len("QISKIT")]) > qpy.QPY_VERSION:
        raise InputError(
            f"The checkpoint holds its compiled circuit as QPY version {version}, and this Qiskit "
            f"reads up to {qpy.QPY_VERSION}. Nothing was submitted. Resume it under the newer "
            "Qiskit that wrote it."
        )
    with warnings.catch_warnings():  # a circuit need not use all its slots
        warnings.filterwarnings("ignore", "The ParameterVector|The qiskit version used")
        return qpy.load(io.BytesIO(saved))[0]


def program_key(batch: Batch) -> tuple:
    """Equal for batches that run the same template."""
    return batch.circuit, batch.calibrates, batch.fold, batch.twirl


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
