"""The paper's protocol: every start, every sweep, the same shots on every circuit."""

from qhopm_core.estimation.experiment import Experiment
from qhopm_core.estimation.final import FinalMeasurement
from qhopm_core.estimation.options import PAPER_ITERATIONS
from qhopm_core.estimation.schedule import Cost, Schedule
from qhopm_core.estimation.search import Search
from qhopm_core.support.errors import InputError

# Exact runs have no shots of their own to take samples with.
_EXACT_RUN_SAMPLES = 4000


class FixedSchedule(Schedule):
    """For a number of `shots`, or `exact`."""

    def __init__(self, experiment: Experiment) -> None:
        super().__init__(experiment)
        options = experiment.options
        self._shots = options.shots if isinstance(options.shots, int) else None
        self.calibration_shots = self._shots
        self.sampling_shots = self._shots or _EXACT_RUN_SAMPLES
        self._iterations = options.max_iterations
        if options.max_shots is not None:
            least, per_sweep = self._cost(1).shots, self._cost(2).shots - self._cost(1).shots
            if least > options.max_shots:
                raise InputError(
                    f"max_shots={options.max_shots:,} is too few: one sweep and the final "
                    f"measurement take {least:,} at shots={options.shots}. Raise max_shots, "
                    "lower shots or starts, or use shots='auto'."
                )
            if per_sweep:
                affordable = 1 + (options.max_shots - least) // per_sweep
                self._iterations = min(self._iterations, affordable)

    def expected_cost(self) -> Cost:
        return self._cost(self._iterations)

    def _cost(self, iterations: int) -> Cost:
        experiment, shots = self.experiment, self._shots or 0
        scheme, starts = experiment.scheme, experiment.options.starts
        overlap = [starts * scheme.overlap_rows]
        iteration = Cost.of([starts * scheme.update_rows] * scheme.qubits + overlap, shots)
        first = Cost.of(overlap if self._needs_first_eigenvalue else [], shots)
        final = Cost.of(experiment.final_batches, shots)
        return self.setup_cost() + first + iteration * iterations + final

    @property
    def _needs_first_eigenvalue(self) -> bool:
        return self.experiment.options.update.name == "gauss-seidel"

    def run(self, search: Search) -> tuple[FinalMeasurement, str]:
        options = self.experiment.options
        if self._needs_first_eigenvalue:
            search.observe(search.probe.overlap(search.states, self._shots))
        least = PAPER_ITERATIONS if self._shots and options.tolerance is None else 2
        reason = "max_iterations" if self._iterations == options.max_iterations else "max_shots"
        calm_sweeps = 0
        for iteration in range(1, self._iterations + 1):
            search.advance(self._shots, measure=True)
            # One calm sweep can be chance.
            calm_sweeps = calm_sweeps + 1 if search.settled()[search.contenders()].all() else 0
            if calm_sweeps >= 2 and iteration >= least and options.tolerance != 0:
                reason = "converged"
                break
        return FinalMeasurement(self.experiment, search.states[search.best], self._shots), reason
