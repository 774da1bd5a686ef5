"""`qhopm.analyze`: reads the counts and the target, and hands them to the core."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from qhopm._counts import read_measurements
from qhopm._counts.headings import parse_columns
from qhopm._keywords import check_keywords, repeatable
from qhopm._reading import read_state
from qhopm_core import StatePreparer
from qhopm_core.algebra.starts import resolve_seed
from qhopm_core.analysis.analyst import analysed
from qhopm_core.analysis.measurements import parse_readout
from qhopm_core.certifying.certifier import parse_confidence
from qhopm_core.classical.options import parse_keep
from qhopm_core.results.analysis import Analysis
from qhopm_core.support.values import switch, whole_number


@repeatable
def analyze(
    measurements: Any,
    target: object = None,
    *,
    confidence: float | str = 0.95,
    readout: Any = None,
    shots: int | str | None = None,
    columns: Mapping[str, Any] | str | None = None,
    reverse_bits: bool = False,
    keep: Sequence[int] | str | None = None,
    seed: int | str | None = None,
    **unknown: object,
) -> Analysis:
    """Find the entanglement of a state from counts that were taken in several product bases.

    The result answers two questions. Its `entanglement` estimates E_G of the pure state that fits
    the counts best. Its `lower_bound` is a certified bound on E_G of the mixed state that was made.
    Counts in one basis alone certify nothing.

    Args:
        measurements: The data. Give a `Measurements`; counts by basis, as `{"XZ": {"01": 7}}`; the
            classical shadows of PennyLane or Mitiq; the data of a qiskit-experiments tomography; a
            dictionary of Qiskit's or Cirq's results by basis; a list of records; or the path of a
            checkpoint, or of a CSV, JSON, NumPy or MATLAB file of counts. Qubit 0 comes first in
            labels and bit strings, except in Qiskit's own objects.
        target: The pure state that you meant to make, in any form that `classical` takes. With it,
            the result also gives the fidelity. By default there is none.
        confidence: The certified bounds are false with a chance of at most 1 − `confidence`. The
            default is 0.95.
        readout: The calibrated chances (P01, P10) that a 0 reads as 1 and a 1 as 0. Give one pair
            for all qubits, or an array of shape (qubits, 2). Without it, readout errors count as
            noise in the state.
        shots: The number of shots in each basis, which is needed if the data are frequencies.
        columns: Which headings of a table play which part, as in `{"count": "CC"}`. The parts are
            `basis`, `outcome`, `count`, `shots`, `time` and `ignore`. A list gives a column for
            each qubit, for each outcome's count, or to ignore. A number counts the columns from 1.
            By default the headings decide.
        reverse_bits: If true, the labels and the bit strings both have qubit 0 last, as in a file
            saved from Qiskit.
        keep: Analyse the state of these qubits alone, in this order, as [0, 1] or "0,1". They are
            numbered after `reverse_bits`, and `readout` is for all the qubits. The target may be a
            state of the kept qubits, or of all.
        seed: A whole number that fixes how the counts are split at random for the error bar and the
            bound. By default one is drawn and recorded.

    Returns:
        An `Analysis`. Check `reliable` before you use its `entanglement`. Its `lower_bound` holds
        either way.

    Raises:
        InputError: If the data or the target cannot be read, or an option is out of range. For
            data, the message names the row and the cause.

    Example:
        These are the counts of a Bell pair in the nine Pauli bases.

        >>> even, same = {"00": 50, "01": 50, "10": 50, "11": 50}, {"00": 100, "11": 100}
        >>> counts = {a + b: even for a in "XYZ" for b in "XYZ"}
        >>> counts |= {"XX": same, "ZZ": same, "YY": {"01": 100, "10": 100}}
        >>> qhopm.analyze(counts, target="ghz:2", seed=1).lower_bound > 0.3
        True
    """
    check_keywords(analyze, unknown, None)
    level, state = parse_confidence(confidence), None if target is None else read_state(target)
    each = None if shots is None else whole_number("shots", shots)
    kept = None if keep is None else parse_keep(keep)
    parts = parse_columns(columns)
    data = read_measurements(measurements, state, each, parts)
    if is_reversed := switch("reverse_bits", reverse_bits):
        data = data.reversed()
    # The settings of a saved analysis may say only whether there was a calibration.
    if readout is not None and readout is not False:
        data = replace(data, readout=parse_readout(readout, data.qubits))
    settings = {
        "method": "analyze",
        "state": data.label,
        **({"reading": data.reading} if data.reading else {}),
        "target": _name_of(target, state),
        "confidence": level,
        "readout": None if data.readout is None else data.readout.tolist(),
        "shots": each,
        **({"columns": parts} if parts else {}),
        "reverse_bits": is_reversed,
        "keep": kept,
        "seed": resolve_seed(seed),
    }
    return analysed(data, state, settings)


def _name_of(target: object, state: StatePreparer | None) -> str | None:
    """What repeats the target, if it is a file or has a name."""
    if isinstance(target, str | os.PathLike) and os.path.isfile(target):
        return os.fsdecode(target)
    return None if state is None else state.label
