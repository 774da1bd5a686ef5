"""Measuring one product state afresh, with its mitigation."""

import numpy as np

from qhopm_core import mitigation
from qhopm_core.estimation.experiment import Experiment
from qhopm_core.execution.outcomes import Outcomes


class FinalMeasurement:
    """λ² of `state` from shots that played no part in choosing it. `extend` adds more."""

    def __init__(self, experiment: Experiment, state: np.ndarray, shots: int | None) -> None:
        self._experiment = experiment
        self._requests = mitigation.requests(experiment.mitigation, state)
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
        raw, self.mitigated = mitigation.combine(
            self._experiment.mitigation, self._outcomes, self.shots or None
        )
        self.raw, self.raw_variance = float(raw.value[0]), float(raw.variance[0])

    def amplification(self, signal: float) -> float:
        """How much larger the mitigated λ² is than `signal`, the one that the sweeps see."""
        return float(np.clip(self.mitigated.value, signal, max(signal, 1)) / signal)
