"""The files of the Kwiat laboratory's software, Quantum-Tomography."""

import re
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from qhopm._counts.extras import passing_over
from qhopm._counts.tables import from_kets_counted
from qhopm._reading.layouts.nested import to_array
from qhopm._reading.text.numerals import parse_number
from qhopm_core import InputError, Outcomes
from qhopm_core.algebra.matrices import bloch_vectors
from qhopm_core.algebra.tensors import kron_rows
from qhopm_core.analysis.measurements import checked_counts, from_kets, whole_counts
from qhopm_core.measuring.basis_counts import BasisCounts
from qhopm_core.support.errors import shown

# The other reading of the times is taken if it lowers χ² by this much, up to this many photons.
_DECISIVE, _MOST_TESTED = 30, 4
# Accidentals below this share of the coincidences are not worth a warning.
_FEW_ACCIDENTALS = 1e-3


def from_kwiat_text(content: str) -> BasisCounts:
    """A row is a time, singles, coincidences and each photon's ket, for one or two detectors."""
    table = _assigned(content, "tomo_input")
    if table is None or table.ndim != 2:
        raise InputError(
            "tomo_input is not a table. Write tomo_input=[[…], […]], with rows of one length."
        )
    intensity, columns = _assigned(content, "intensity"), table.shape[1]
    stated = re.search(r"NDetectors\W+(\d)", content)
    shapes = [(n, 1, n + 1, 1) for n in range(2, 9)] + [
        (n, 2, 2 * n + 1, 2**n) for n in range(2, 9)
    ]
    for qubits, detectors, start, count in shapes:
        if start + count + 2 * qubits == columns and (not stated or int(stated[1]) == detectors):
            break
    else:
        raise InputError(
            f"tomo_input has {columns} columns. n photons need 3n + 2 with one detector each, and "
            "2^n + 4n + 1 with two."
        )
    for row, numbers in enumerate(counts := table[:, start : start + count].real):
        whole_counts(
            {f"coincidence {k}": n for k, n in enumerate(numbers.tolist())}, None, f"Row {row}"
        )
    gates = _gates(table[:, start + count :].reshape(-1, qubits, 2))
    singles = table[:, 1:start].real.reshape(len(table), qubits, detectors).sum(axis=2)
    accidentals = _accidentals(singles, table[:, 0].real, _window(content)) / counts.sum().clip(1)
    if detectors == 2:
        return _noting(checked_counts(gates, Outcomes.from_table(counts)), content, accidentals)
    if intensity is not None and intensity.shape != (len(table),):
        raise InputError(
            f"intensity has shape {intensity.shape}. Give one for each row of tomo_input."
        )
    intensity = np.ones(len(table)) if intensity is None else intensity
    return _noting(_exposed(gates, counts[:, 0], table[:, 0], intensity), content, accidentals)


def from_kwiat_json(given: Mapping[str, Any]) -> BasisCounts:
    """Each entry of `data` is one projector, whose last count is the coincidences of all."""
    kets: list[np.ndarray] = []
    counts, times, intensities, accidentals = [], [], [], 0.0
    for row, entry in enumerate(given.get("data") or [{}]):
        try:
            named = [given["measurement_states"][name] for name in entry["basis"]]
            kets.append(
                to_array(named, "measurement_states").reshape(len(kets[0]) if kets else -1, 2)
            )
            counts.append(np.ravel(entry["counts"]).tolist()[-1])
            times.append(entry.get("integration_time", 1))
            intensities.append(entry.get("relative_intensity", 1))
        except (LookupError, TypeError, ValueError, AttributeError) as error:
            raise InputError(
                f"Row {row} of data is {shown(entry)}. Each row needs counts and a basis. The "
                "bases must be of equal length, and name kets in measurement_states."
            ) from error
        whole_counts({"".join(entry["basis"]): counts[-1]}, None, f"Row {row}")
    found = _exposed(_gates(np.array(kets)), np.array(counts, dtype=float), times, intensities)
    window = to_array(given.get("coincidence_window") or 0, "coincidence_window").real.max()
    for entry, time in zip(given["data"], _positive(times), strict=True):
        if np.size(entry["counts"]) > found.qubits:
            singles = to_array(entry["counts"], "counts").real.reshape(1, -1)[:, : found.qubits]
            accidentals += _accidentals(singles, np.array([time]), window)
    found = _noting(found, " ".join(given), accidentals / found.shots)
    known = {"basis", "counts", "integration_time", "relative_intensity", "detectors_used"}
    names = dict.fromkeys(name for entry in given["data"] for name in entry if name not in known)
    extras = {name: [entry.get(name) for entry in given["data"]] for name in names}
    return passing_over(found, extras, len(counts))


def _exposed(gates: np.ndarray, counts: np.ndarray, times: Any, intensities: Any) -> BasisCounts:
    """Their fit divides by the intensity and never by the time, so an intensity includes it."""
    times, intensities = _positive(times), _positive(intensities)
    if not np.ptp(times):
        return from_kets_counted(gates, counts, intensities)
    if not np.ptp(intensities):
        return from_kets_counted(gates, counts, times).noting(
            "input",
            "The rows were counted for different times, and their counts were divided by those. "
            "The laboratory's own software does not do that, so its state will differ.",
        )
    both = times * intensities
    if _misfit(gates, counts, both) + _DECISIVE < _misfit(gates, counts, intensities):
        return from_kets_counted(gates, counts, both).noting(
            "input",
            "The counts agree only if the intensities leave out the times, so they were divided "
            "by both. The laboratory's own software divides by the intensity alone.",
        )
    return from_kets_counted(gates, counts, intensities).noting(
        "input",
        "The times and the intensities both vary. As in the laboratory's own software, the "
        "intensities were taken to include the times. If they do not, multiply them by the times.",
    )


def _misfit(gates: np.ndarray, counts: np.ndarray, exposures: np.ndarray) -> float:
    """χ² of the best Hermitian matrix. It is 0 where the projectors are too few to test."""
    if gates.shape[1] > _MOST_TESTED:
        return 0.0
    axes = bloch_vectors(gates[:, :, 0].conj())
    roots = np.sqrt(counts + 1)
    design = kron_rows(np.dstack([np.ones(axes.shape[:2]), axes])) * (exposures / roots)[:, None]
    left = counts / roots - design @ np.linalg.lstsq(design, counts / roots)[0]
    return float(left @ left)


def _window(content: str) -> float:
    """In nanoseconds. Their exports give it, but not whether accidentals were subtracted."""
    switch = re.search(r"DoAccidentalCorrection\W+(\w+)", content, re.IGNORECASE)
    line = re.search(r"Window\W*=(.*)", content, re.IGNORECASE)
    if switch[1].lower() in ("0", "no", "false") if switch else not line:
        return 0.0
    numbers = re.findall(r"(?<![\w.])\d+\.?\d*(?:e[+-]?\d+)?", line[1] if line else "")
    return float(np.mean(list(map(float, numbers)))) if numbers else 1.0


def _accidentals(singles: np.ndarray, times: np.ndarray, window: float) -> float:
    """How many coincidences chance would give, from each photon's singles in each row."""
    if not window:
        return 0.0
    return float(
        singles.prod(axis=1) @ (window * 1e-9 / _positive(times)) ** (singles.shape[1] - 1)
    )


def _gates(kets: np.ndarray) -> np.ndarray:
    sizes = np.linalg.norm(kets, axis=2)
    for row, photon in np.argwhere(~(np.isfinite(sizes) & (sizes > 0)))[:1]:
        raise InputError(
            f"Row {row}: the ket of photon {photon} is zero or not finite. Correct it."
        )
    return from_kets(kets.astype(complex))


def _positive(times: Any) -> np.ndarray:
    times = to_array(times, "The times").real
    for row in np.flatnonzero(~(times > 0))[:1]:
        raise InputError(
            f"Row {row}: the time or intensity is {times[row]:g}. Give a positive one."
        )
    return times


def _noting(found: BasisCounts, settings: str, accidentals: float) -> BasisCounts:
    """`accidentals` is their share of the coincidences."""
    found = replace(found, reading="a file of the Kwiat laboratory's software")
    if accidentals > _FEW_ACCIDENTALS:
        text = (
            "Accidental coincidences were not subtracted, though the laboratory's software may do "
            f"that. By the singles and the window they are {accidentals:.1%} of the counts. They "
            "count as noise in the state, so the fidelity and the bounds are those of the light "
            "as it was detected."
        )
        if accidentals < 1:
            text += (
                " If they are unpolarised, subtracting them would take a fidelity F to "
                f"(F − {accidentals / 2**found.qubits:.3g})/{1 - accidentals:.3g}."
            )
        found = found.noting("accidentals", text)
    if re.search(r"crosstalk|efficiency", settings, re.IGNORECASE):
        found = found.noting(
            "input", "The file's corrections for crosstalk and efficiency were not applied."
        )
    return found


def _assigned(content: str, name: str) -> np.ndarray | None:
    """The list of numbers, or of lists, after `name =`. It is parsed, and never run."""
    start = r"^[ \t]*" + name + r"\s*=\s*(?:np\.array\()?\s*\["
    match = re.search(start + r"((?:[^\[\]]++|\[[^\[\]]*+\])*+)\]", content, re.MULTILINE)
    if not match:
        return None
    rows = []
    for number, row in enumerate(re.findall(r"\[(.*?)\]", match[1], re.DOTALL) or [match[1]]):
        rows.append([parse_number(cell.strip()) for cell in row.strip().rstrip(",").split(",")])
        if None in rows[-1] or len(rows[-1]) != len(rows[0]):
            raise InputError(
                f"Row {number} of {name} is {shown(row)}. Give {len(rows[0])} numbers, as row 0 "
                "has."
            )
    return np.array(rows if "[" in match[1] else rows[0], dtype=complex)
