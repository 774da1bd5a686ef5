"""The search so far: all that one phase of a run hands to the next."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from qhopm_core.estimation.budget import Budget
from qhopm_core.estimation.experiment import Experiment
from qhopm_core.estimation.final import FinalMeasurement
from qhopm_core.estimation.iteration import Probe
from qhopm_core.estimation.population import Population
from qhopm_core.results.result import Progress


@dataclass(kw_only=True)
class Search:
    """Phases keep nothing of their own between them, so any list of them is a schedule."""

    experiment: Experiment
    budget: Budget
    callback: Callable[[Progress], object] | None = None

    #: Undoes readout error, once that is calibrated.
    inverse: np.ndarray | None = None
    starts: Population = field(init=False)
    #: The last sweep's shots a circuit, and what it cost λ² times those shots.
    shots: int = 0
    toll: float = field(init=False)
    #: How much the mitigation will magnify an error in the product state.
    amplification: float = 1.0
    #: Why the search ended before it converged, if it did.
    stopped: str = ""
    final: FinalMeasurement = field(init=False)

    def __post_init__(self) -> None:
        self.toll = self.budget.expected_toll

    @property
    def probe(self) -> Probe:
        """The way to ask the backend about the state."""
        return Probe(self.experiment.scheme, self.experiment.runner, self.inverse)

    @property
    def signal(self) -> float:
        """The best start's λ² above the background, or the least that could have been seen."""
        starts = self.starts
        noise = math.sqrt(starts.variance[starts.best])
        return max(starts.signal[starts.best] - self.experiment.scheme.background, noise, 1e-12)

    def sweep(self, shots: int | None, *, measure: bool) -> None:
        """Advance the active starts once, and report it."""
        starts = self.starts
        starts.advance(self.probe, shots, measure=measure)
        if self.callback:
            self.callback(
                Progress(
                    iteration=len(starts.history),
                    max_iterations=self.experiment.options.max_iterations,
                    entanglement=float(1 - starts.signal[starts.best]),
                    active_starts=len(starts.active),
                    shots_used=self.experiment.runner.shots_used,
                )
            )


#: One step of a schedule.
Phase = Callable[[Search], Search]
