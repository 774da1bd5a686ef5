"""Climbing to a maximum, by sweeps of Algorithm 1 itself or by accelerated ones."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from qhopm_core.algebra.updates import UpdateRule
from qhopm_core.classical.network import Network

_EPSILON = float(np.finfo(float).eps)
# Anderson mixing remembers this many sweeps; more gave no gain on Haar or cluster states.
_MEMORY = 3
# Mixing takes over from momentum once a sweep moves each party by less than this, squared.
_NEAR = 1e-3


class Stepper(ABC):
    """The running starts of one batch, with their ln λ."""

    def __init__(self, network: Network, batch: np.ndarray) -> None:
        self.network, self.batch = network, batch
        self.logs = np.full(len(batch), -np.inf)
        #: What `advance` has divided its change by.
        self.scale = 1

    @abstractmethod
    def advance(self) -> np.ndarray:
        """Sweep once, and return how far each start is from rest, as a relative change in λ."""

    def keep(self, rows: np.ndarray) -> None:
        """Drop every start but `rows`."""
        self.batch, self.logs = self.batch[rows], self.logs[rows]

    def _rounding(self) -> np.ndarray:
        """The change in ln λ that rounding alone can cause."""
        return 8 * _EPSILON * (1 + np.abs(np.maximum(self.logs, -1e6)))


class Plain(Stepper):
    """Algorithm 1 under one of the paper's update rules, as QHOPM runs it."""

    def __init__(self, network: Network, batch: np.ndarray, rule: UpdateRule) -> None:
        super().__init__(network, batch)
        self._rule = rule
        self.logs = network.log_overlaps(batch)

    def advance(self) -> np.ndarray:
        rule, before = self._rule, self.logs
        self.logs = before.copy()
        for rows in self.network.blocks(len(before)):
            self.logs[rows] = self._sweep(self.batch[rows], np.exp(before[rows]))
        change = np.where(self.logs == before, 0, np.abs(self.logs - before))
        if not rule.shift:
            return np.maximum(change - self._rounding(), 0)
        # A shift far above λ freezes the vectors, which must not pass for convergence.
        pull = np.exp(self.logs * (2 if rule.name == "gauss-seidel" else 1))
        return np.maximum(change, _EPSILON / 64) * (1 + rule.shift / pull)

    def _sweep(self, batch: np.ndarray, eigenvalues: np.ndarray) -> np.ndarray:
        def step(u: np.ndarray, old: np.ndarray, scale: np.ndarray) -> np.ndarray:
            # Only a shift needs u at its true size.
            sized = u * np.exp(scale)[:, None] if self._rule.shift else u
            return self._rule(sized, old, eigenvalues)

        return self.network.sweep_block(batch, step)


class Accelerated(Stepper):
    """HOPM that begins each sweep from a guess at where the sweeps are heading.

    Far from a maximum the guess is momentum; near one it is Anderson mixing. A sweep that lowers λ
    is undone and the next one is plain, so λ never falls and the fixed points are HOPM's own.
    """

    def __init__(self, network: Network, batch: np.ndarray) -> None:
        super().__init__(network, batch)
        self._guess, self._sweeps = batch.copy(), 0
        self._streak = np.zeros(len(batch))
        # For each start: the last sweep's outcome and move, then the changes in both.
        self._last = np.zeros((len(batch), 2, 2 * network.width))
        self._changes = np.zeros((len(batch), 2, _MEMORY, 2 * network.width))

    def keep(self, rows: np.ndarray) -> None:
        super().keep(rows)
        self._guess, self._streak = self._guess[rows], self._streak[rows]
        self._last, self._changes = self._last[rows], self._changes[rows]

    def advance(self) -> np.ndarray:
        swept = self._guess.copy()
        logs = self.network.sweep(swept)
        latest = np.stack([swept, swept - self._guess], axis=1).view(float)
        if self._sweeps:
            self._changes[:, :, self._sweeps % _MEMORY] = latest - self._last
        self._last, self._sweeps = latest, self._sweeps + 1

        gain = logs - self.logs
        rounding = self._rounding()
        undone = ~(gain >= -rounding)  # NaN too
        swept[undone], logs[undone] = self.batch[undone], self.logs[undone]
        self._streak = np.where(undone | (self._sweeps == 1), 0, self._streak + 1)
        momentum = (swept - self.batch).view(float) * (self._streak / (self._streak + 2))[:, None]
        self.batch, self.logs = swept, logs

        move = latest[:, 1]
        moved = np.vecdot(move, move)
        mixing = self._mixing(move)
        # Mixing seeks any fixed point; a jump against the move would be towards a saddle.
        mix = ~undone & (moved < _NEAR * len(self.network.dims)) & (np.vecdot(mixing, move) > 0)
        jump = np.where(mix[:, None], mixing, momentum).view(complex)
        self._guess = self.network.normalise(swept + jump)
        # A poor guess can leave λ unchanged by chance, so the sweep's own move must be small too.
        return np.maximum(np.abs(gain) - rounding, moved)

    def _mixing(self, move: np.ndarray) -> np.ndarray:
        """The jump that would cancel `move`, if sweeps were linear in the recent changes."""
        outcomes, moves = self._changes[:, 0], self._changes[:, 1]
        gram = moves @ moves.mT
        diagonal = gram.reshape(len(gram), -1)[:, :: _MEMORY + 1]
        diagonal += 1e-8 * diagonal + 1e-100
        return -(np.linalg.solve(gram, moves @ move[:, :, None]).mT @ outcomes)[:, 0]


@dataclass
class Ascent:
    """How far a batch of starts has climbed."""

    #: Every start's product state, which is filled in when it stops, and its ln λ.
    rows: np.ndarray
    logs: np.ndarray
    #: The starts that took the last sweep, what `advance` said of them, and their rise in ln λ.
    active: np.ndarray
    change: np.ndarray
    gain: np.ndarray
    sweeps: int = 0


def ascend(
    stepper: Stepper, sweeps: int, stop: Callable[[Ascent], np.ndarray | np.bool_ | bool]
) -> Ascent:
    """Sweep at most `sweeps` times. After each, `stop` ends some active starts, or all."""
    count = len(stepper.batch)
    rows, unknown = np.empty_like(stepper.batch), np.full(count, np.inf)
    ascent = Ascent(rows, -unknown, np.arange(count), unknown, unknown)
    # ln 0 is an answer, and the accelerated iteration undoes a sweep that gives NaN.
    with np.errstate(all="ignore"):
        while ascent.sweeps < sweeps:
            ascent.change, active = stepper.advance(), ascent.active
            ascent.gain, ascent.logs[active] = stepper.logs - ascent.logs[active], stepper.logs
            ascent.sweeps += 1
            ended = np.asarray(stop(ascent))
            if (number := np.count_nonzero(ended)) == ended.size:
                break
            if number:
                rows[active[ended]], ascent.active = stepper.batch[ended], active[~ended]
                stepper.keep(~ended)
    rows[ascent.active] = stepper.batch
    return ascent
