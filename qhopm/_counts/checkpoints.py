"""The samples in one of qhopm's own checkpoints."""

import json
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from qhopm_core import InputError, Outcomes, StatePreparer
from qhopm_core.algebra.matrices import rotation
from qhopm_core.analysis.measurements import checked_counts
from qhopm_core.certifying.regions.survey import LEARNING
from qhopm_core.checkpoints.file import FORMAT_VERSION
from qhopm_core.checkpoints.records import angles_of
from qhopm_core.circuits.circuit import digest
from qhopm_core.measuring.basis_counts import BasisCounts
from qhopm_core.measuring.templates import direct_template
from qhopm_core.states.preparers import VectorState
from qhopm_core.support import text

# A calibration has fewer rows than this, and a job of sampling more.
_FEWEST_ROWS = 6


def is_checkpoint(start: bytes) -> bool:
    """Whether a file that starts so is one."""
    return b'"qhopm checkpoint"' in start[:100]


def from_checkpoint(path: Path, target: StatePreparer | None) -> BasisCounts:
    """Every unfolded batch that measured all the qubits and kept all their outcomes."""
    try:
        header, batches = _saved(path)
        whole = [batch for batch in batches if _is_whole(batch)]
        whole = whole[
            next((k for k, b in enumerate(whole) if len(b["angles"]) >= _FEWEST_ROWS), len(whole)) :
        ]
        whole = [batch for batch in whole if batch["circuit"] == whole[0]["circuit"]]
        gates = [rotation(angles_of(batch)) for batch in whole]
        outcomes = [Outcomes.from_counts(b["counts"], gates[0].shape[1]) for b in whole]
    except (LookupError, TypeError, ValueError, AttributeError, StopIteration) as error:
        raise InputError(
            f"The checkpoint is damaged ({text.one_line(error)}). Give an intact one."
        ) from error
    if not whole:
        raise InputError(
            "The checkpoint holds no samples of all the qubits in many bases. Those come from "
            "certify, and from estimate with its default starts and twirl=False."
        )
    last = _last_layer(target, header["state"])
    found = checked_counts(
        np.concatenate(gates) @ (np.eye(2) if last is None else last.conj().mT),
        Outcomes.stacked(outcomes),
    )
    # certify draws all its bases beforehand, unless it learns from its first job.
    if header["settings"].get("method") != "certify" or header["learns"]:
        first = sum(len(b["angles"]) for b in whole if b["job"] == whole[0]["job"])
        found = replace(found, first_adaptive=first)
    if last is None and not isinstance(target, VectorState):
        found = found.noting(
            "input",
            "A checkpoint does not hold the circuit's last one-qubit gates, so the fitted state is "
            "the one before them, with the same E_G. Give the run's own circuit as target to undo "
            "that.",
        )
    return found


def _saved(path: Path) -> tuple[dict[str, Any], list[dict[str, Any]]]:
    """It is read without its lock, so that a run under way can be looked at."""
    try:
        lines = path.read_bytes().splitlines(keepends=True)
    except OSError as error:
        raise text.cannot_read(path, error) from error
    header, *records = (json.loads(line) for line in lines if line.endswith(b"\n") and line.strip())
    if header["format_version"] not in range(2, FORMAT_VERSION + 1):
        raise ValueError(
            f"format {header['format_version']} does not hold its bases, or is too new"
        )
    header["learns"] = any(LEARNING in r.get("search", {}).get("shapes", ()) for r in records)
    return header, [b | {"job": job} for job, r in enumerate(records) for b in r.get("batches", ())]


def _is_whole(batch: dict[str, Any]) -> bool:
    """A simulator may have lumped together the outcomes that the run had no use for."""
    strings, qubits = {bits for row in batch["counts"] for bits in row}, len(batch["angles"][0])
    is_plain = batch["fold"] == 1 and batch["shots"] and len(next(iter(strings))) == qubits > 1
    return bool(is_plain) and len(strings) > min(qubits + 2, 2**qubits - 1)


def _last_layer(target: StatePreparer | None, state: str) -> np.ndarray | None:
    """The run merged these gates into its bases. They are known if the target is its circuit."""
    if target is None or (isinstance(target, VectorState) and target.qubits > 10):
        return None
    try:
        circuit = target.circuit()
    except InputError:
        return None
    return direct_template(circuit)[1] if digest(circuit) == state else None
