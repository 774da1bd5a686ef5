"""`shots="auto"`: a rough search with every start, then fewer starts at more shots.

A sweep with N shots a circuit leaves λ² short by toll/N, where the toll is about 2n, or n/2
under `direct`. So the search needs only enough shots to keep that loss a small share of λ², and
only the last sweeps need it to be below the precision.
"""

import math

import numpy as np

from qhopm_core.algebra.matrices import inner
from qhopm_core.estimation.experiment import Experiment
from qhopm_core.estimation.final import FinalMeasurement
from qhopm_core.estimation.schedule import Cost, Schedule
from qhopm_core.estimation.search import Search
from qhopm_core.mitigation.value import SIGNIFICANT
from qhopm_core.support.errors import InputError

# The share of λ² that shot noise may cost while searching, and at the end.
_SEARCH_LOSS = 0.12
_FINAL_LOSS = 0.03
# The shares of `precision` given to the product state and to its measurement, in quadrature.
_STATE_SHARE = 0.45
_MEASUREMENT_SHARE = 0.65
# Each round of the race multiplies the shots by up to this, and halves the starts.
_GROWTH = 3.5
_SEARCH_SWEEPS = (4, 8)
_ROUND_SWEEPS = (2, 4)
_FEWEST_SHOTS = 60
# No start is followed whose signal does not show at this many shots.
_FAINTEST_SHOTS = 2_000_000
# The share of `max_shots` that the search may not touch.
_RESERVE = 0.3
# Dry runs assume this λ², which they cannot know.
ASSUMED_SIGNAL = 0.35


class AutoSchedule(Schedule):
    """Spends what the measured signal and `precision` call for."""

    def __init__(self, experiment: Experiment) -> None:
        super().__init__(experiment)
        self._options = options = experiment.options
        scheme = experiment.scheme
        self._toll = scheme.loss_per_update * scheme.qubits
        self._final_rows = sum(experiment.final_batches)
        self._most_shots = max(_FAINTEST_SHOTS, round(40 / options.precision**2))
        budget = options.max_shots or math.inf
        least = 20 * (experiment.sweep_rows + self._final_rows + 4 * options.starts)
        if budget < least:
            raise InputError(
                f"max_shots={options.max_shots:,} is too few for even one rough sweep and a "
                f"final measurement. Give at least {least:,}."
            )
        self._reserve = min(_RESERVE * budget, self._final_rows * self._most_shots)
        self.calibration_shots = round(min(max(0.1 / options.precision**2, 1000), budget / 100))
        self.sampling_shots = round(min(max(1000, 200 * scheme.qubits), budget / 100))

    def expected_cost(self) -> Cost:
        experiment, starts = self.experiment, self._options.starts
        scheme = experiment.scheme

        def sweeps(count: int, starts: int, shots: float) -> Cost:
            return Cost.of([starts * scheme.update_rows] * scheme.qubits, shots) * count

        shots = self._search_shots(ASSUMED_SIGNAL)
        cost = self.setup_cost() + Cost.of([starts * scheme.balanced_rows], 500)
        cost += sweeps(4, starts, 1.5 * shots)
        for ahead in self._rounds(shots, self._polish_shots(ASSUMED_SIGNAL, 1)):
            starts = math.ceil(starts / 3)
            cost += sweeps(2, starts, ahead)
        final = self._first_final_shots(ASSUMED_SIGNAL) + self._final_shots(ASSUMED_SIGNAL)
        cost += Cost.of(experiment.final_batches, final / 2) * 2
        return Cost(cost.circuits, cost.jobs, min(cost.shots, self._options.max_shots or 10**30))

    def run(self, search: Search) -> tuple[FinalMeasurement, str]:
        self._search, self._shots, self._stopped = search, 0, ""
        self._find_signal()
        self._sweep_until_settled(None, *_SEARCH_SWEEPS)
        if not self._stopped and self._signal() * self._shots < self._toll:
            self._stopped = "no signal"
        amplification = 1.0 if self._stopped else self._pilot()
        rounds = self._rounds(self._shots, self._polish_shots(self._signal(), amplification))
        for number, shots in enumerate(rounds, start=1):
            if self._stopped:
                break
            self._drop(keep=max(2, math.ceil(self._options.starts / 2**number)))
            last = number == len(rounds)
            least, most = (1, self._options.max_iterations) if last else _ROUND_SWEEPS
            self._sweep_until_settled(shots, least, most)
        return self._measure(), self._stopped or "converged"

    def _signal(self) -> float:
        """The best start's λ² above the background, or the least that could have been seen."""
        search = self._search
        noise = math.sqrt(search.variance[search.best])
        return max(search.signal[search.best] - self.experiment.scheme.background, noise, 1e-12)

    def _spare(self) -> float:
        return self.experiment.runner.shots_left - self._reserve

    def _search_shots(self, signal: float) -> float:
        return min(max(self._toll / (_SEARCH_LOSS * signal), _FEWEST_SHOTS), self._most_shots)

    def _polish_shots(self, signal: float, amplification: float) -> float:
        loss = min(_STATE_SHARE * self._options.precision / amplification, _FINAL_LOSS * signal)
        return min(max(self._toll / loss, _FEWEST_SHOTS), self._most_shots)

    @staticmethod
    def _rounds(first: float, last: float) -> list[float]:
        """Shots for each round after the search, rising evenly to `last`."""
        first = max(first, 1)
        count = max(1, math.ceil(math.log(max(last / first, 1), _GROWTH)))
        return [max(first, last) * min(first / last, 1) ** (k / count) for k in range(count)][::-1]

    def _find_signal(self) -> None:
        """Measure the starts until one shows. Sweeping blind would wreck the good ones."""
        search, rows = self._search, self._options.starts * self.experiment.scheme.balanced_rows
        shots = max(1, int(min(500, self._spare() / (10 * rows))))
        while True:
            search.observe(search.probe.overlap(search.states, shots, balanced=True))
            signal = search.signal[search.best] - self.experiment.scheme.background / 2
            if signal > SIGNIFICANT * math.sqrt(search.variance[search.best]):
                return
            shots *= 8
            if shots > 1.1 * _FAINTEST_SHOTS or shots * rows > self._spare() / 4:
                self._stopped = "no signal"
                search.record()
                return

    def _sweep_until_settled(self, shots: float | None, least: int, most: int) -> None:
        """Sweep at `shots`, or at what the signal needs, until the contenders stop gaining."""
        search = self._search
        for done in range(1, most + 1):
            if not self._stopped and len(search.history) >= self._options.max_iterations:
                self._stopped = "max_iterations"
            if self._stopped or not self._afford(shots or self._search_shots(self._signal())):
                return
            search.advance(self._shots, measure=False)
            if search.settled()[search.best]:
                measured_toll = search.loss[search.best] * self._shots
                self._toll = float(np.clip(measured_toll, self._toll / 2, self._toll * 2))
            # The last round, which may stop after one sweep, asks for better evidence.
            settled = search.settled(sigmas=1 if least == 1 else 2)
            if done >= least and settled[search.contenders()].all():
                return
            if shots is not None or done >= least:  # the search itself drops none early
                self._drop(keep=len(search.active))
        if most == self._options.max_iterations:
            self._stopped = "max_iterations"

    def _afford(self, shots: float) -> bool:
        """Set the next sweep's shots. Under a cap, give up starts first and shots after."""
        search, swept = self._search, len(self._search.history)
        allowed = self._spare() / max(2, 6 - swept) / self.experiment.sweep_rows
        if shots * len(search.active) > allowed:
            self._drop(keep=max(1, int(2 * allowed / shots)))
            shots = allowed / len(search.active)
            # A rougher sweep would spoil a state that has settled.
            if shots < self._shots and search.settled()[search.best]:
                shots = self._spare() / self.experiment.sweep_rows / len(search.active)
                if shots < self._shots:
                    shots = 0
            if shots < 1 and swept:
                self._stopped = "max_shots"
                return False
        self._shots = max(1, int(shots))
        return True

    def _drop(self, *, keep: int) -> None:
        """Keep the best `keep` contenders that are not the same product state."""
        search = self._search
        if not search.history:
            search.active = np.sort(np.argsort(-search.score, kind="stable")[:keep])
            return
        # Two noisy copies of one state have a fidelity of about exp(−2·loss/λ²).
        same = math.exp(-min(3 * search.loss[search.best] / self._signal(), 0.5))
        kept: list[int] = []
        contenders = search.contenders()
        for start in [*contenders, *np.setdiff1d(search.active, contenders)]:
            overlaps = np.abs(inner(search.states[kept], search.states[start])) ** 2
            if (copies := np.flatnonzero(overlaps.prod(axis=1) > same)).size:
                search.merge(start, kept[copies[0]])
            elif len(kept) < keep and start in contenders:
                kept.append(start)
        search.active = np.sort(kept)

    def _pilot(self) -> float:
        """How much the mitigation will magnify an error in the product state."""
        shots = int(min(self._first_final_shots(self._signal()), self._spare() / 10))
        if self._options.mitigation == "none" or shots < self._final_rows:
            return 1.0
        search = self._search
        shots = int(min(shots, self._spare() / 10 / self._final_rows))
        pilot = FinalMeasurement(self.experiment, search.states[search.best], shots)
        if pilot.mitigated.problem:
            return min(1 / self._signal(), 10)
        return pilot.amplification(self._signal() + self.experiment.scheme.background)

    def _first_final_shots(self, signal: float) -> float:
        return min(2000 / signal, self._most_shots / 10)

    def _final_shots(self, signal: float) -> float:
        """Shots a circuit that measure an unmitigated λ² well enough."""
        scheme = self.experiment.scheme
        spread = signal * (1 - signal) if scheme.balanced_rows == 1 else signal * (2 - signal)
        return spread / self._target(signal, 0) ** 2

    def _target(self, value: float, systematic: float) -> float:
        """The shot noise to leave in the final λ². A small λ² must still be resolved."""
        wanted = min(_MEASUREMENT_SHARE * self._options.precision, abs(value) / 15)
        return max(wanted, systematic / 3, 1e-12)

    def _measure(self) -> FinalMeasurement:
        """Measure the best start, then top up until its error is small enough."""
        search, runner = self._search, self.experiment.runner
        affordable = min(runner.shots_left / self._final_rows, self._most_shots)
        shots = max(1, int(min(self._first_final_shots(self._signal()), affordable)))
        final = FinalMeasurement(self.experiment, search.states[search.best], shots)
        for _ in range(0 if self._stopped == "no signal" else 4):
            value = final.mitigated
            shortfall = value.variance / self._target(value.value, value.systematic) ** 2
            shortfall = 8 if value.faint else 0 if value.problem else shortfall
            more = min(final.shots * (1.05 * shortfall - 1), affordable - final.shots)
            if shortfall <= 1.1 or more < 1:
                break
            final.extend(int(more))
        return final
