"""A schedule is a list of phases, and its cost."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from qhopm_core.estimation.budget import Budget, fit_bases
from qhopm_core.estimation.experiment import Experiment
from qhopm_core.estimation.measured_starts import SAMPLED_BASES
from qhopm_core.estimation.search import Phase, Search
from qhopm_core.execution.cost import Cost
from qhopm_core.mitigation.readout import calibration_request


@dataclass(frozen=True)
class Forecast:
    """What a run should cost, and a note on how firm that is."""

    cost: Cost
    note: str
    #: The least and the most that it is likely to cost, where `cost` is only a guess.
    bounds: tuple[Cost, Cost] | None = None


@dataclass(frozen=True)
class Schedule:
    """The phases of a run in order, and their cost by formula."""

    phases: Sequence[Phase]
    forecast: Callable[[], Forecast]
    #: What follows if a fit fails.
    fallback: Sequence[Phase] = ()

    def run(self, search: Search) -> Search:
        """The search after every phase that it has not yet been through."""
        while phases := self._ahead(search):
            search.phase = phases[0].__name__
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
    runner, sampler, cost = experiment.runner, experiment.sampler, Cost()
    if calibration := experiment.first_calibration:
        cost += runner.price((calibration, budget.calibration_shots))
        if experiment.fitted and sampler and sampler is not experiment.scheme:
            cost += runner.price((calibration_request(sampler.circuit), budget.calibration_shots))
    qubits = experiment.scheme.qubits
    if shots := experiment.fitted and budget.first_fit_shots(qubits):
        for bases in (fit_bases(qubits), fit_bases(qubits) // 2):
            cost += sampling_cost(experiment, bases, shots // fit_bases(qubits))
    elif experiment.measured_starts:
        cost += sampling_cost(experiment, SAMPLED_BASES, budget.sampling_shots)
    return cost


def sampling_cost(experiment: Experiment, bases: int, shots: int) -> Cost:
    """Of samples of every qubit."""
    assert experiment.sampler is not None
    return experiment.runner.price(
        (experiment.sampler.sample_request(experiment.blank(bases)), shots)
    )


def sweep_cost(experiment: Experiment, starts: int, shots: int | None) -> Cost:
    """Of one sweep."""
    request, times = experiment.sweep_request(starts)
    return experiment.runner.price((request, shots)) * times


def overlap_cost(experiment: Experiment, starts: int, shots: int | None) -> Cost:
    """Of measuring each start's λ."""
    request = experiment.scheme.overlap_request(experiment.blank(starts), balanced=False)
    return experiment.runner.price((request, shots))
