"""Counts whose bits, or labels, have qubit 0 last. A plain dictionary from Qiskit does."""

from collections.abc import Iterator
from dataclasses import replace

from qhopm_core.fitting.consistency import of_marginals
from qhopm_core.measuring.basis_counts import BasisCounts
from qhopm_core.support.notices import Notice

REVERSE_ALL = "Give reverse_bits=True, or reverse the target."
# The other order must take away this much χ², and all of the misfit or this factor of it.
_DECISIVE, _FACTOR = 30, 5


def bits_reversed(counts: BasisCounts) -> BasisCounts:
    """With the bases as they were."""
    return replace(counts, outcomes=replace(counts.outcomes, bits=counts.outcomes.bits[:, ::-1]))


def other_orders(counts: BasisCounts) -> Iterator[tuple[BasisCounts, str, str]]:
    """Each with what was reversed, and how the user would do that."""
    yield counts.reversed(), "qubits", REVERSE_ALL
    if counts.exposures is None:
        turned = bits_reversed(counts)
        yield turned, "bits of each outcome", "Reverse the bit strings, and not the labels."
        yield turned.reversed(), "letters of each basis", "Reverse the labels, and not the bits."


def in_consistent_order(counts: BasisCounts) -> BasisCounts:
    """With the bits reversed, if only then does a qubit's outcome depend on its own basis alone."""
    if counts.exposures is not None:
        return counts
    merged = counts.on(list(range(counts.qubits)))
    own = of_marginals(merged)
    if not own.is_significant or own.chi_squared < own.freedom + _DECISIVE:
        return counts
    other = of_marginals(bits_reversed(merged))
    if other.is_significant and other.ratio * _FACTOR > own.ratio:
        return counts
    found = (
        "The bits and the labels seem to be in opposite orders: reversing the bits takes χ² from "
        f"{own.ratio:.3g} to {other.ratio:.2g} per degree of freedom. Qiskit's get_counts() puts "
        "qubit 0 last."
    )
    if not own.is_gross:  # drift could do as much
        text = f"{found} They were read as given. If so, reverse the bit strings or the labels."
        return replace(counts, notices=(*counts.notices, Notice("bit order", text, fatal=True)))
    return bits_reversed(counts).noting(
        "bit order",
        f"{found} The bits were reversed, so the qubits are numbered as in the labels. If it is "
        "the labels that have qubit 0 last, give reverse_bits=True.",
    )
