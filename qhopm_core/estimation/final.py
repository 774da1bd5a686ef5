"""Measuring the closest product state afresh, with its mitigation."""

from dataclasses import replace

import numpy as np

from qhopm_core import mitigation
from qhopm_core.estimation.experiment import Experiment
from qhopm_core.execution.outcomes import Outcomes


class FinalMeasurement:
    """The highest λ² of `states`, from shots that played no part in finding them."""

    def __init__(self, experiment: Experiment, states: np.ndarray, shots: int | None) -> None:
        self._experiment, self._count = experiment, len(states)
        self._requests = mitigation.requests(experiment.mitigation, states)
        self._outcomes: dict[str, Outcomes] = {}
        #: Shots a circuit so far.
        self.shots = 0
        self.extend(shots)

    def extend(self, shots: int | None) -> None:
        """Run every circuit `shots` more times, and combine all that has been measured."""
        for name, request in self._requests.items():
            fresh = self._experiment.runner.run(request, shots)
            self._outcomes[name] = self._outcomes[name].plus(fresh) if self.shots else fresh
        self.shots += shots or 0
        context, shots = self._experiment.mitigation, self.shots or None
        raws, values = zip(
            *(mitigation.combine(context, self._outcomes, shots, k) for k in range(self._count)),
            strict=True,
        )
        #: Which of the states came out highest.
        self.winner = int(np.argmax([value.value for value in values]))
        best, shares = values[self.winner], _shares(values, self.winner)
        self.mitigated = replace(best, value=float(shares @ [value.value for value in values]))
        self.raw = float(shares @ [raw.value[0] for raw in raws])
        self.raw_variance = float(raws[self.winner].variance[0])

    def amplification(self, signal: float) -> float:
        """How much larger the mitigated λ² is than `signal`, the one that the sweeps see."""
        return float(np.clip(self.mitigated.value, signal, max(signal, 1)) / signal)


def _shares(values: tuple[mitigation.Mitigated, ...], winner: int) -> np.ndarray:
    """Weights that average over ties, since the highest of equals is only the luckiest."""
    gaps = np.array([values[winner].value - value.value for value in values])
    variances = np.array([values[winner].variance + value.variance for value in values])
    shares = np.exp(-(gaps**2) / (2 * variances + 1e-300))
    return shares / shares.sum()
