"""What any classical solver found, and the one way from there to a `Result`."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from qhopm_core.algebra.matrices import decode
from qhopm_core.classical.options import Partition
from qhopm_core.classical.representation import Represented
from qhopm_core.results.ranges import checked
from qhopm_core.results.result import Result, median_over_starts
from qhopm_core.results.summary import is_infinite
from qhopm_core.states.mps import MAX_DISCARDED_WEIGHT
from qhopm_core.support.notices import Notice, is_reliable, texts

#: ln λ times this is −log₂ λ².
BITS = -2 / math.log(2)

#: The codes of the notices that a proof of the value makes moot.
SEARCH, GAP = "search", "gap"

_Factors = Sequence[np.ndarray] | np.ndarray


@dataclass(frozen=True, kw_only=True)
class Finding:
    """Values are −log₂ λ² of the state as it was held, before any truncation is allowed for.

    Solvers leave them unclipped, so that the last check sees any bounds that cross.
    """

    bits: float
    least_bits: float
    proven: bool
    #: The closest product state, as a vector for each party.
    factors: _Factors
    #: False if the factors stand for groups of parties, even where they have two entries.
    has_angles: bool = True
    qubits: int
    settings: Mapping[str, Any]
    notices: tuple[Notice, ...]
    #: λ, shape (iterations, starts), if there was a search.
    history: np.ndarray | None = None
    #: Whether the columns of `history` are starts that the paper's median can summarise.
    has_median: bool = False
    best_start: int = 0
    starts_at_best: int = 1
    converged: bool = True
    stop_reason: str = "converged"
    #: The largest angle between the held state and the true one, and the weight that was cut.
    truncation_error: float = 0.0
    discarded_weight: float = 0.0
    partition: Partition | None = None
    mixture: tuple[tuple[float, _Factors], ...] | None = None
    mixture_partitions: tuple[Partition, ...] | None = None

    @property
    def overlap(self) -> float:
        """λ²."""
        return 0.5**self.bits

    @property
    def proved_bits(self) -> float:
        """The lower bound for the true state."""
        return _turned(self.least_bits, -self.truncation_error)

    @property
    def gap(self) -> float:
        """E_G less its lower bound."""
        return _entanglement(self.bits) - _entanglement(self.proved_bits)

    @property
    def stderr(self) -> float:
        """How far the truncation can move E_G."""
        if not (error := self.truncation_error):
            return 0.0
        return max(abs(0.5 ** _turned(self.bits, turn) - self.overlap) for turn in (-error, error))

    def noting(self, *notices: Notice) -> Self:
        return replace(self, notices=(*self.notices, *notices))

    def without(self, *codes: str) -> Self:
        return replace(self, notices=tuple(n for n in self.notices if n.code not in codes))

    def allowing_for(self, held: Represented) -> Self:
        """With the error of a matrix product state whose bonds were cut."""
        if held.mps is None:
            return self
        weight, error = held.mps.discarded_weight, held.mps.truncation_error
        cut = replace(self, truncation_error=error, discarded_weight=weight)
        if not error:
            return cut
        text = (
            f"The cap of {held.max_bond} on the bond dimension discarded a weight of {weight:.2g}, "
            f"which can move E_G by {cut.stderr:.2g}"
        )
        if error > 0.01 * math.sqrt(self.overlap):
            text += " and leaves λ and log_entanglement uncertain"
        fatal = weight > MAX_DISCARDED_WEIGHT
        return cut.noting(Notice("truncation", f"{text}. Raise max_bond.", fatal))

    def result(self) -> Result:
        value, bound = _entanglement(self.bits), _entanglement(self.proved_bits)
        eigenvalue = 0.5 ** (self.bits / 2)
        if is_infinite(self):  # the bits are those of one period
            value, bound = float(self.bits > 0), float(self.proved_bits > 0)
            eigenvalue = 1 - value
        history = np.array([[eigenvalue]]) if self.history is None else self.history
        median, iqr = median_over_starts(history) if self.has_median else (value, 0.0)
        of_qubits = self.has_angles and set(map(len, self.factors)) == {2}
        result = Result(
            entanglement=value,
            stderr=self.stderr,
            raw_entanglement=value,
            eigenvalue=eigenvalue,
            log_entanglement=float(self.bits) + 0.0,
            median_entanglement=median,
            iqr=iqr,
            product_state=_packed(self.factors),
            angles=decode(np.array(self.factors)) if of_qubits else None,
            mixture=self.mixture and tuple((w, _packed(member)) for w, member in self.mixture),
            partition=self.partition,
            mixture_partitions=self.mixture_partitions,
            lower_bound=bound,
            log_lower_bound=float(self.proved_bits) + 0.0,
            proven=bool(self.proven and not self.truncation_error),
            reliable=is_reliable(self.notices),
            converged=self.converged,
            stop_reason=self.stop_reason,
            warnings=texts(self.notices),
            history=history,
            best_start=self.best_start,
            starts_at_best=self.starts_at_best,
            discarded_weight=self.discarded_weight,
            qubits=self.qubits,
            settings={"method": "classical", **self.settings},
        )
        return checked(result)


def missed_gap(proved: float, asked: float, advice: str, *, unit: str = "") -> Notice:
    """The notice that the bounds are further apart than the user's `gap`."""
    return Notice(GAP, f"The gap proved is {proved:.2g}{unit}, not {asked:g}. {advice}".strip())


def _entanglement(bits: float) -> float:
    return -math.expm1(-bits * math.log(2)) + 0.0


def _turned(bits: float, turn: float) -> float:
    """The bits after the angle between the state and the product state grows by `turn`."""
    if not turn:
        return bits
    overlap = math.sin(min(math.asin(min(0.5 ** (bits / 2), 1.0)) - turn, math.pi / 2))
    return BITS * math.log(overlap) if overlap > 0 else math.inf


def _packed(factors: _Factors) -> Any:
    return np.array(factors) if len(set(map(len, factors))) == 1 else tuple(factors)
