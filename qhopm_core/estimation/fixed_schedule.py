"""The paper's protocol: every start, every sweep, the same shots on every circuit."""

from qhopm_core.estimation.budget import Budget
from qhopm_core.estimation.experiment import Experiment
from qhopm_core.estimation.final import FinalMeasurement
from qhopm_core.estimation.opening import calibrate, choose_starts
from qhopm_core.estimation.options import PAPER_ITERATIONS, Options
from qhopm_core.estimation.schedule import Cost, Schedule, setup_cost
from qhopm_core.estimation.search import Search
from qhopm_core.support.errors import InputError


def fixed_schedule(experiment: Experiment, budget: Budget) -> Schedule:
    """For a number of `shots`, or `exact`, unless `max_shots` is too small for it."""
    return Schedule(
        (calibrate, choose_starts, observe_starts, iterate, measure_once),
        _cost(experiment, budget, _affordable_iterations(experiment, budget)),
        "These are upper limits: a run that converges may stop sooner.",
    )


def observe_starts(search: Search) -> Search:
    """Measure the starts' λ, if the update rule needs it."""
    starts, options = search.starts, search.experiment.options
    if _needs_eigenvalue(options):
        starts.observe(search.probe.overlap(starts.states, options.fixed_shots))
    return search


def iterate(search: Search) -> Search:
    """Sweep every start and measure its λ, until two sweeps running gain nothing."""
    starts, options = search.starts, search.experiment.options
    least = PAPER_ITERATIONS if options.fixed_shots and options.tolerance is None else 2
    most = _affordable_iterations(search.experiment, search.budget)
    calm_sweeps = 0
    for iteration in range(1, most + 1):
        search.sweep(options.fixed_shots, measure=True)
        # One calm sweep can be chance.
        calm_sweeps = calm_sweeps + 1 if starts.settled()[starts.contenders()].all() else 0
        if calm_sweeps >= 2 and iteration >= least and options.tolerance != 0:
            return search
    search.stopped = "max_iterations" if most == options.max_iterations else "max_shots"
    return search


def measure_once(search: Search) -> Search:
    """Measure the best start afresh, at the same shots."""
    experiment = search.experiment
    shots = experiment.options.fixed_shots
    search.final = FinalMeasurement(experiment, search.starts.best_state, shots)
    return search


def _needs_eigenvalue(options: Options) -> bool:
    return options.update.name == "gauss-seidel"


def _affordable_iterations(experiment: Experiment, budget: Budget) -> int:
    options = experiment.options
    if options.max_shots is None:
        return options.max_iterations
    least = _cost(experiment, budget, 1).shots
    if least > options.max_shots:
        raise InputError(
            f"max_shots={options.max_shots:,} is too few: one sweep and the final "
            f"measurement take {least:,} at shots={options.shots}. Raise max_shots, "
            "lower shots or starts, or use shots='auto'."
        )
    if per_sweep := _cost(experiment, budget, 2).shots - least:
        return min(options.max_iterations, 1 + (options.max_shots - least) // per_sweep)
    return options.max_iterations


def _cost(experiment: Experiment, budget: Budget, iterations: int) -> Cost:
    scheme, options = experiment.scheme, experiment.options
    shots, overlap = options.fixed_shots or 0, [options.starts * scheme.overlap_rows]
    iteration = Cost.of([options.starts * scheme.update_rows] * scheme.qubits + overlap, shots)
    first = Cost.of(overlap if _needs_eigenvalue(options) else [], shots)
    final = Cost.of(experiment.final_batches, shots)
    return setup_cost(experiment, budget) + first + iteration * iterations + final
