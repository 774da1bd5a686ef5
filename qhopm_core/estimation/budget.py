"""How many shots each step of a run calls for, and how many it may have.

A sweep with N shots a circuit leaves λ² short by toll/N, where the toll is about 2n, or n/2
under `direct`. So the search needs only enough shots to keep that loss a small share of λ², and
only the last sweeps need it to be below the precision.
"""

import math

from qhopm_core.estimation.experiment import Experiment

# The share of λ² that shot noise may cost while searching, and at the end.
_SEARCH_LOSS = 0.12
_FINAL_LOSS = 0.03
# The shares of `precision` given to the product state and to its measurement, in quadrature.
_STATE_SHARE = 0.45
_MEASUREMENT_SHARE = 0.65
# Each round of the race multiplies the shots by up to this.
_GROWTH = 3.5
_FEWEST_SHOTS = 60
#: No start is followed whose signal does not show at this many shots.
FAINTEST_SHOTS = 2_000_000
# The share of `max_shots` that the search may not touch.
_RESERVE = 0.3
# Exact runs have no shots of their own to take samples with.
_EXACT_RUN_SAMPLES = 4000


class Budget:
    """Shots here are for one circuit, and `signal` is λ² above the background."""

    #: For the first readout calibration, and for sampling the starts.
    calibration_shots: int | None
    sampling_shots: int

    def __init__(self, experiment: Experiment) -> None:
        self._experiment = experiment
        options, scheme = experiment.options, experiment.scheme
        self._precision, cap = options.precision, options.max_shots or math.inf
        self.expected_toll = scheme.loss_per_update * scheme.qubits
        self.final_rows = sum(experiment.final_batches)
        self.most_shots = max(FAINTEST_SHOTS, round(40 / options.precision**2))
        self._reserve = min(_RESERVE * cap, self.final_rows * self.most_shots)
        if options.shots == "auto":
            self.calibration_shots = round(min(max(0.1 / options.precision**2, 1000), cap / 100))
            self.sampling_shots = round(min(max(1000, 200 * scheme.qubits), cap / 100))
        else:
            self.calibration_shots = options.fixed_shots
            self.sampling_shots = options.fixed_shots or _EXACT_RUN_SAMPLES

    @property
    def spare(self) -> float:
        """What the search may still spend, in all."""
        return self._experiment.runner.shots_left - self._reserve

    def search_shots(self, toll: float, signal: float) -> float:
        """For the rough sweeps."""
        return self._clipped(toll / (_SEARCH_LOSS * signal))

    def polish_shots(self, toll: float, signal: float, amplification: float) -> float:
        """For the last sweeps, whose loss the mitigation magnifies by `amplification`."""
        loss = min(_STATE_SHARE * self._precision / amplification, _FINAL_LOSS * signal)
        return self._clipped(toll / loss)

    def first_final_shots(self, signal: float) -> float:
        """Enough to show how many the final measurement needs."""
        return min(2000 / signal, self.most_shots / 10)

    def final_shots(self, signal: float) -> float:
        """Enough to measure an unmitigated λ² well."""
        one_row = self._experiment.scheme.balanced_rows == 1
        spread = signal * (1 - signal) if one_row else signal * (2 - signal)
        return spread / self.final_noise(signal, 0) ** 2

    def final_noise(self, value: float, systematic: float) -> float:
        """The shot noise to leave in the final λ². A small λ² must still be resolved."""
        wanted = min(_MEASUREMENT_SHARE * self._precision, abs(value) / 15)
        return max(wanted, systematic / 3, 1e-12)

    def _clipped(self, shots: float) -> float:
        return min(max(shots, _FEWEST_SHOTS), self.most_shots)


def rising_rounds(first: float, last: float) -> list[float]:
    """Shots for each round after the rough search, rising evenly from `first` to `last`."""
    first = max(first, 1)
    count = max(1, math.ceil(math.log(max(last / first, 1), _GROWTH)))
    return [max(first, last) * min(first / last, 1) ** (k / count) for k in range(count)][::-1]
