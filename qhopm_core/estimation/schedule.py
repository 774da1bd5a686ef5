"""A schedule is a list of phases, and its cost."""

from collections.abc import Sequence
from dataclasses import dataclass

from qhopm_core.estimation.budget import Budget
from qhopm_core.estimation.experiment import Experiment
from qhopm_core.estimation.measured_starts import SAMPLED_BASES
from qhopm_core.estimation.search import Phase, Search
from qhopm_core.mitigation.readout import CALIBRATION_ROWS


@dataclass(frozen=True)
class Cost:
    """Device work."""

    circuits: int
    jobs: int
    shots: int

    @classmethod
    def of(cls, batches: Sequence[int], shots: float) -> "Cost":
        """Of batches with these numbers of circuits, at `shots` a circuit."""
        return cls(sum(batches), len(batches), sum(batches) * int(shots))

    def __add__(self, other: "Cost") -> "Cost":
        return Cost(
            self.circuits + other.circuits, self.jobs + other.jobs, self.shots + other.shots
        )

    def __mul__(self, times: int) -> "Cost":
        return Cost(self.circuits * times, self.jobs * times, self.shots * times)


@dataclass(frozen=True)
class Schedule:
    """The phases of a run in order, what they should cost, and a note on how firm that is."""

    phases: Sequence[Phase]
    cost: Cost
    note: str

    def run(self, search: Search) -> Search:
        """The search after every phase."""
        for phase in self.phases:
            search = phase(search)
        return search


def setup_cost(experiment: Experiment, budget: Budget) -> Cost:
    """Of the calibration and the samples that come before the search."""
    calibration = [CALIBRATION_ROWS] if experiment.mitigation.calibration else []
    sampling = [SAMPLED_BASES] if experiment.sampler else []
    return Cost.of(calibration, budget.calibration_shots or 0) + Cost.of(
        sampling, budget.sampling_shots
    )
