"""Stim's circuits, tableaus and tableau simulators."""

from functools import cache
from typing import Any

import numpy as np

from qhopm._reading.foreign.recording import Recording, conditional
from qhopm_core import Gate, InputError, StatePreparer, check_limits
from qhopm_core.circuits.circuit import placed
from qhopm_core.support.errors import is_installed, shown
from qhopm_core.support.text import one_line

_LABEL = "Stim circuit"
_AFTER_RESET = {"R": (), "RX": ("H",), "RY": ("H", "S")}
_JOINT = ("MPP", "MXX", "MYY", "MZZ")
_COLLAPSED = (
    "This Stim simulator has measured, so it holds the state after one random collapse. For the "
    "state before a final measurement, pass the circuit itself."
)


def read_stim_text(content: str, label: str) -> StatePreparer:
    """The state of a .stim file."""
    if not is_installed("stim"):
        raise InputError(f"{label} is a Stim circuit, which needs Stim. Run: pip install stim")
    import stim

    not_gates = sum(map(content.count, ("\n\n", "#", "TICK", "(", "{", "}", "OBS", "DET")))
    check_limits(label, gates=max(content.count("\n") - not_gates, 0))
    try:
        circuit = stim.Circuit(content)
    except (ValueError, IndexError) as error:
        raise InputError(
            f"{label} is not a Stim circuit: {one_line(error)}. Correct it."
        ) from error
    state = read_stim(circuit, label)
    assert state is not None
    return state


def read_stim(state: Any, label: str = _LABEL) -> StatePreparer | None:
    """The state that it makes of |0…0⟩."""
    import stim

    was_measured = isinstance(state, stim.TableauSimulator) and state.current_measurement_record()
    if isinstance(state, stim.TableauSimulator):
        check_limits("Stim simulator", qubits=state.num_qubits)
        state = state.current_inverse_tableau().inverse()
    if isinstance(state, stim.Tableau):
        check_limits("Stim tableau", qubits=len(state), gates=len(state) ** 2 // 2)
        recording = Recording(len(state), "Stim tableau")
        state = state.to_circuit("graph_state")
    elif isinstance(state, stim.Circuit):
        recording = Recording(state.num_qubits, label)
        check_limits(label, gates=_size(state, 0))
        recording.warnings.update(dict.fromkeys(_collapses(state, label)))
    else:
        return None
    if was_measured:
        recording.warnings[_COLLAPSED] = None
    for position, instruction in enumerate(state):
        with recording.at(f"instruction {position} ({instruction.name})"):
            _add(instruction, recording)
    return recording.state()


def _size(circuit: Any, depth: int) -> int:
    check_limits(_LABEL, nesting=depth)
    return sum(
        part.repeat_count * max(1, _size(part.body_copy(), depth + 1))
        if part.name == "REPEAT"
        else max(1, str(part).count(" ") // (1 if _is_one_qubit_gate(part.name) else 2))
        for part in circuit
    )


@cache
def _is_one_qubit_gate(name: str) -> bool:
    import stim

    return bool((kind := stim.gate_data(name)).is_unitary and kind.is_single_qubit_gate)


def _collapses(circuit: Any, label: str) -> list[str]:
    """The warning for a joint measurement with a random outcome, which may make the state."""
    import stim

    if not any(name in str(circuit) for name in _JOINT):
        return []
    simulator, has_gates = stim.TableauSimulator(), False
    for instruction in circuit.flattened():
        if instruction.name not in _JOINT:
            if not instruction.name.startswith("M"):
                simulator.do(instruction)
                has_gates |= stim.gate_data(instruction.name).is_two_qubit_gate
            continue
        for group in instruction.target_groups():
            product = stim.PauliString(circuit.num_qubits)
            for target in group:
                product[target.value] = (
                    target.pauli_type if instruction.name == "MPP" else instruction.name[1]
                )
            if len(group) > 1 and not simulator.peek_observable_expectation(product):
                note = (
                    f"{label}: the measurement {instruction.name} of {shown(str(product))} has a "
                    "random outcome, so it changes the state. For the state that it prepares, run "
                    "the circuit in a stim.TableauSimulator and pass that."
                )
                if not has_gates:  # so nothing else could have entangled the qubits
                    raise InputError(note)
                return [f"{note} The state before it was read."]
    return []


def _add(instruction: Any, recording: Recording) -> None:
    import stim

    if (name := instruction.name) == "REPEAT":
        for inner in list(instruction.body_copy()) * instruction.repeat_count:
            _add(inner, recording)
        return
    kind, targets = stim.gate_data(name), instruction.targets_copy()
    qubits = [target.qubit_value for target in targets if target.qubit_value is not None]
    if name == "TICK":
        recording.end_instruction(range(recording.width))  # a barrier
    elif kind.is_unitary:
        _add_gates(instruction, recording)
    elif name in _AFTER_RESET:
        recording.reset(qubits)
        for qubit in qubits:
            recording.add([g for turn in _AFTER_RESET[name] for g in _gates(turn)], [qubit])
    elif name.startswith("M"):
        recording.measure(() if name == "MPAD" else qubits)
    elif kind.is_noisy_gate and any(instruction.gate_args_copy()):
        raise InputError(
            f"not a pure state: noise channel {name}. Pass circuit.without_noise(), and choose "
            "noise with the noise option."
        )


def _add_gates(instruction: Any, recording: Recording) -> None:
    for group in instruction.target_groups():
        if any(target.is_measurement_record_target for target in group):
            raise conditional()
        if any(target.is_sweep_bit_target for target in group):
            raise InputError(
                "this gate is controlled by one of Stim's sweep bits, which has no value here. "
                "Write the gate that it stands for."
            )
        qubits = [target.qubit_value for target in group]
        if not instruction.name.startswith("SPP"):
            recording.add(_gates(instruction.name), qubits)
            continue
        qubits = list(dict.fromkeys(qubits))
        product = "*".join(
            f"{'!' * t.is_inverted_result_target}{t.pauli_type}{qubits.index(t.qubit_value)}"
            for t in group
        )
        recording.add(_decomposed(f"{instruction.name} {product}"), qubits)


@cache
def _gates(name: str) -> list[Gate]:
    """Clifford gates only, so that `certify` knows them."""
    import stim

    kind = stim.gate_data(name)
    if not kind.is_single_qubit_gate and name not in ("CX", "CY", "CZ"):
        return _decomposed(f"{name} 0 1")
    # Stim's matrices are in single precision, and the square of each part is a number of quarters.
    parts = np.ascontiguousarray(kind.unitary_matrix, dtype=complex).view(float)
    matrix = (np.sign(parts) * np.sqrt(np.round(4 * parts**2) / 4)).view(complex)
    return [Gate(matrix, 0)] if kind.is_single_qubit_gate else [Gate(matrix[1::2, 1::2], 1, (0,))]


def _decomposed(instruction: str) -> list[Gate]:
    import stim

    return [
        gate
        for part in stim.Circuit(instruction).decomposed()
        for group in part.target_groups()
        for gate in placed(_gates(part.name), [target.value for target in group])
    ]
