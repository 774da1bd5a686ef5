"""What the two ways of spending shots have in common."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass

from qhopm_core.estimation.experiment import Experiment
from qhopm_core.estimation.final import FinalMeasurement
from qhopm_core.estimation.measured_starts import SAMPLED_BASES
from qhopm_core.estimation.search import Search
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


class Schedule(ABC):
    """Decides shots, dropping and stopping around the sweeps. Making one checks `max_shots`."""

    #: Shots a circuit for the first readout calibration, and for sampling the starts.
    calibration_shots: int | None
    sampling_shots: int

    def __init__(self, experiment: Experiment) -> None:
        self.experiment = experiment

    @abstractmethod
    def expected_cost(self) -> Cost:
        """What the whole run should take."""

    @abstractmethod
    def run(self, search: Search) -> tuple[FinalMeasurement, str]:
        """Advance the search and measure its best start. Also returns why the search stopped."""

    def setup_cost(self) -> Cost:
        """What comes before the search."""
        calibration = [CALIBRATION_ROWS] if self.experiment.mitigation.calibration else []
        sampling = [SAMPLED_BASES] if self.experiment.sampler else []
        return Cost.of(calibration, self.calibration_shots or 0) + Cost.of(
            sampling, self.sampling_shots
        )
