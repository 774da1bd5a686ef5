"""`shots="auto"`: spend what the measured signal and `precision` call for."""

import math

from qhopm_core.estimation.budget import Budget, rising_rounds
from qhopm_core.estimation.closing import measure_best, measure_contenders, pilot
from qhopm_core.estimation.experiment import Experiment
from qhopm_core.estimation.fitting import fit_starts
from qhopm_core.estimation.inspection import inspect_winner, polish_newcomer
from qhopm_core.estimation.opening import calibrate, choose_starts, find_signal
from qhopm_core.estimation.polishing import polish
from qhopm_core.estimation.racing import race, search_roughly
from qhopm_core.estimation.schedule import Schedule, setup_cost, sweep_cost
from qhopm_core.execution.cost import Cost
from qhopm_core.support.errors import InputError

FITTED = (calibrate, fit_starts, find_signal, polish, measure_contenders)
RACE = (
    calibrate,
    choose_starts,
    find_signal,
    search_roughly,
    pilot,
    race,
    inspect_winner,
    polish_newcomer,
    measure_best,
)
#: Version 1 checkpoints resume by running exactly this list again.
VERSION_1 = (calibrate, choose_starts, find_signal, search_roughly, pilot, race, measure_best)

# Dry runs assume this λ², which they cannot know.
_ASSUMED_SIGNAL = 0.35


def auto_schedule(experiment: Experiment, budget: Budget) -> Schedule:
    """The schedule, unless `max_shots` is too small for it."""
    options = experiment.options
    least = 20 * (experiment.sweep_rows + budget.final_rows + 4 * options.starts)
    if (options.max_shots or math.inf) < least:
        raise InputError(
            f"max_shots={options.max_shots:,} is too few for even one rough sweep and a "
            f"final measurement. Give at least {least:,}."
        )
    note = (
        f"These are typical of λ² = {_ASSUMED_SIGNAL} without noise; a smaller λ² or noise takes "
        "more. max_shots sets a firm limit."
    )
    phases = FITTED if experiment.fitted else VERSION_1 if options.version_1 else RACE
    return Schedule(phases, _expected_cost(experiment, budget), note, fallback=RACE)


def _expected_cost(experiment: Experiment, budget: Budget) -> Cost:
    scheme, starts = experiment.scheme, experiment.options.starts
    signal, toll = _ASSUMED_SIGNAL, budget.expected_toll

    def sweeps(count: int, starts: int, shots: float) -> Cost:
        return sweep_cost(experiment, starts, int(shots)) * count

    cost, polish = (
        setup_cost(experiment, budget),
        budget.polish_shots(toll, signal, 1, fitted=experiment.fitted),
    )
    if experiment.fitted and budget.first_fit_shots():
        cost += Cost.of([scheme.balanced_rows], 500) + sweeps(1, 1, polish)
    else:
        shots = budget.search_shots(toll, signal)
        cost += Cost.of([starts * scheme.balanced_rows], 500) + sweeps(4, starts, 1.5 * shots)
        for ahead in rising_rounds(shots, polish):
            starts = math.ceil(starts / 3)
            cost += sweeps(2, starts, ahead)
    final = budget.first_final_shots(signal) + budget.final_shots(signal)
    cost += Cost.of([budget.final_rows], final / 2) * 2
    return Cost(cost.circuits, cost.jobs, min(cost.shots, experiment.options.max_shots or 10**30))
