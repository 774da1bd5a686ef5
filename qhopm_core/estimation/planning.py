"""A dry run: the schedule rehearsed on a simulator, or priced by formula where that is slow."""

from collections.abc import Callable
from dataclasses import astuple, replace
from statistics import median_low
from typing import Any

from qhopm_core.estimation.auto_schedule import auto_schedule
from qhopm_core.estimation.budget import Budget
from qhopm_core.estimation.experiment import Experiment
from qhopm_core.estimation.fixed_schedule import fixed_schedule
from qhopm_core.estimation.schedule import Forecast, Schedule
from qhopm_core.estimation.search import Search
from qhopm_core.execution.cost import Cost
from qhopm_core.execution.executor import HadamardTestExecutor
from qhopm_core.execution.noise import NoiseModel
from qhopm_core.execution.rehearsal import Rehearsal
from qhopm_core.results.plan import Plan

#: Gives a quick simulator that behaves like the experiment's backend, if there is one.
StandIn = Callable[[Experiment, NoiseModel | None], HadamardTestExecutor | None]
# Up to this width a rehearsal is quick enough to take the median of several.
_REPEATED_QUBITS, _REPEATS = 8, 3


def schedule_of(experiment: Experiment) -> Schedule:
    """The schedule for the experiment's `shots`, unless a cap is too small for it."""
    choose = auto_schedule if experiment.options.shots == "auto" else fixed_schedule
    return choose(experiment, Budget(experiment))


def plan(
    experiment: Experiment,
    noise: NoiseModel | None,
    stand_in: StandIn | None,
    settings: dict[str, Any],
) -> Plan:
    """What the run should cost. Nothing that it learns outlives it."""
    circuit, compiled, bills = (
        experiment.scheme.circuit,
        experiment.compiled,
        experiment.runner.bills,
    )
    adaptive = experiment.options.shots == "auto"
    simulator = stand_in(experiment, noise) if stand_in and adaptive else None
    forecast = (
        _rehearsed(experiment, simulator) if simulator else schedule_of(experiment).forecast()
    )
    cost, bounds = forecast.cost, forecast.bounds
    return Plan(
        qubits=experiment.scheme.qubits,
        circuit_qubits=circuit.qubits,
        two_qubit_gates=compiled.two_qubit_gates if circuit.initial is None else None,
        depth=compiled.depth if circuit.initial is None else None,
        circuits=cost.circuits,
        jobs=cost.jobs,
        shots=cost.shots,
        device_seconds=cost.seconds if bills else None,
        jobs_range=bounds and (bounds[0].jobs, bounds[1].jobs),
        shots_range=bounds and (bounds[0].shots, bounds[1].shots),
        seconds_range=(bounds[0].seconds, bounds[1].seconds) if bounds and bills else None,
        note=f"Nothing was run. {forecast.note}",
        settings=settings,
    )


def _rehearsed(experiment: Experiment, simulator: HadamardTestExecutor) -> Forecast:
    runner, options, costs = experiment.runner, experiment.options, []
    assert isinstance(runner, Rehearsal)
    lost = 0
    repeats = _REPEATS if experiment.scheme.qubits <= _REPEATED_QUBITS else 1
    for seed in range(options.seed, options.seed + repeats):
        runner.restart(simulator, seed=seed)
        trial = replace(experiment, options=replace(options, seed=seed))
        search = schedule_of(trial).run(Search(experiment=trial, budget=Budget(trial)))
        costs.append(astuple(runner.spent))
        lost += search.stopped == "no signal"
    note = "These come from a simulation of the run, and vary with the seed and the device's noise."
    if 2 * lost > repeats:
        note += " In that simulation λ could not be told from the shot noise."
    return Forecast(Cost(*map(median_low, zip(*costs, strict=True))), note)
