"""A schedule is a list of phases, and its cost."""

from collections.abc import Sequence
from dataclasses import dataclass

from qhopm_core.estimation.budget import Budget
from qhopm_core.estimation.experiment import Experiment
from qhopm_core.estimation.measured_starts import SAMPLED_BASES
from qhopm_core.estimation.search import Phase, Search
from qhopm_core.execution.cost import Cost
from qhopm_core.mitigation.readout import CALIBRATION_ROWS


@dataclass(frozen=True)
class Schedule:
    """The phases of a run in order, what they should cost, and a note on how firm that is."""

    phases: Sequence[Phase]
    cost: Cost
    note: str
    #: What follows if a fit fails.
    fallback: Sequence[Phase] = ()

    def run(self, search: Search) -> Search:
        """The search after every phase that it has not yet been through."""
        while phases := self._ahead(search):
            search.save()
            search = phases[0](search)
            search.finished.append(phases[0].__name__)
            search.step = {}
        return search

    def _ahead(self, search: Search) -> Sequence[Phase]:
        """The phases after the last finished one. A saved search may not know those before it."""
        phases = self.fallback if search.fit_failed else self.phases
        done = [k for k, phase in enumerate(phases, start=1) if phase.__name__ in search.finished]
        return phases[max(done, default=0) :]


def setup_cost(experiment: Experiment, budget: Budget) -> Cost:
    """Of the calibration and the samples that come before the search."""
    calibrations = 0
    if experiment.mitigation.calibration:
        calibrations = 1 + (experiment.fitted and experiment.sampler is not experiment.scheme)
    cost = Cost.of([CALIBRATION_ROWS] * calibrations, budget.calibration_shots or 0)
    if shots := experiment.fitted and budget.first_fit_shots():
        bases = budget.fit_bases
        return cost + Cost.of([bases, bases // 2], shots // bases)
    return cost + Cost.of([SAMPLED_BASES] * bool(experiment.measured_starts), budget.sampling_shots)
