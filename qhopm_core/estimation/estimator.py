"""A whole QHOPM run, from a state and an executor to a `Result`."""

import math
from collections.abc import Callable, Mapping
from contextlib import ExitStack, closing
from typing import Any

import numpy as np

from qhopm_core.algebra.matrices import decode
from qhopm_core.circuits.circuit import digest
from qhopm_core.estimation.budget import Budget
from qhopm_core.estimation.contenders import MOST_CONTENDERS
from qhopm_core.estimation.experiment import Experiment, noise_rates, preparation_of, prepare
from qhopm_core.estimation.final import SLICES, FinalMeasurement
from qhopm_core.estimation.options import Options
from qhopm_core.estimation.planning import StandIn, plan, schedule_of
from qhopm_core.estimation.search import Search
from qhopm_core.estimation.simulated_start import solve_ideal
from qhopm_core.estimation.verdict import judge
from qhopm_core.execution.caps import Caps, check_billed, tariff
from qhopm_core.execution.checkpoint import Checkpoint
from qhopm_core.execution.checkpoint_file import CheckpointFile
from qhopm_core.execution.executor import HadamardTestExecutor
from qhopm_core.execution.noise import NoiseModel
from qhopm_core.execution.rehearsal import Rehearsal
from qhopm_core.execution.runner import Runner
from qhopm_core.measuring.schemes import SCHEMES
from qhopm_core.results.plan import Plan
from qhopm_core.results.result import Progress, Result, median_over_starts, package_versions
from qhopm_core.states.preparers import CircuitState, StatePreparer
from qhopm_core.support.files import PathLike


def estimate(
    state: StatePreparer,
    executor: HadamardTestExecutor,
    *,
    noise: NoiseModel | None,
    names: Mapping[str, Any],
    given: Mapping[str, Any],
    callback: Callable[[Progress], object] | None = None,
    checkpoint: PathLike | None = None,
    dry_run: bool = False,
    stand_in: StandIn | None = None,
) -> Result | Plan:
    """Run QHOPM on an executor that already applies `noise`.

    `names` records the backend, device and noise; `given` holds the user's other options.
    A dry run rehearses on what `stand_in` gives.
    """
    with ExitStack() as stack:
        saved = None
        if checkpoint is not None and not dry_run:
            saved = stack.enter_context(closing(CheckpointFile(checkpoint)))
            if given.get("seed") is None:
                given = {**given, "seed": saved.seed}
        version_1 = saved is not None and saved.version == 1
        if version_1 and type(state) is CircuitState and state.former:
            state = CircuitState(state.former(), label=state.label, warnings=state.warnings)
        options = Options.parse(state.qubits, dict(given), version_1=version_1)
        runner = (Rehearsal if dry_run else Runner)(executor, names["backend"], seed=options.seed)
        preparation = preparation_of(state, runner, noise, version_1=version_1)
        settings = {**names, **options.settings()}
        if saved is not None:
            rates = noise and noise_rates(noise, SCHEMES[options.scheme](preparation).circuit)
            saved.claim(digest(preparation), settings | (rates or {}))
        runner.begin(None if saved is None else Checkpoint(saved))
        ideal = solve_ideal(state, options.seed) if options.init_name == "simulated" else None
        experiment = prepare(preparation, runner, noise, options, ideal)
        runner.caps = _caps(experiment)
        schedule = schedule_of(experiment)
        settings = {"method": "estimate", "state": state.label, **settings}
        if dry_run:
            return plan(experiment, noise, stand_in, settings)
        search = Search(experiment=experiment, budget=Budget(experiment), callback=callback)
        search = schedule.run(search)
    return _result(search, settings, state.warnings)


def _caps(experiment: Experiment) -> Caps:
    options, runner = experiment.options, experiment.runner
    if options.max_seconds is None:
        return Caps(shots=options.max_shots)
    check_billed(options.max_seconds, runner.bills, runner.name)
    final = FinalMeasurement(experiment, experiment.blank(min(options.starts, MOST_CONTENDERS)))
    requests = [*final.requests.values()]
    held = tariff(runner.price, requests * (SLICES if final.sliced else 1))[0]
    requests.append(experiment.sweep_request(options.starts)[0])
    dearest = max(tariff(runner.price, [request])[1] for request in requests)
    return Caps(
        shots=options.max_shots, seconds=options.max_seconds, seconds_a_shot=dearest, held=held
    )


def _result(search: Search, settings: dict[str, Any], state_warnings: tuple[str, ...]) -> Result:
    experiment, starts, final = search.experiment, search.starts, search.final
    verdict = judge(search)
    runner, compiled = experiment.runner, experiment.compiled
    overlap, history = float(final.mitigated.value), np.array(starts.history)
    median, iqr = median_over_starts(history)
    product_state = starts.best_state.copy()
    version_1 = experiment.options.version_1  # which saved no times
    has_gates = experiment.scheme.circuit.initial is None
    return Result(
        entanglement=1 - overlap,
        stderr=float(verdict.stderr),
        raw_entanglement=1 - final.raw,
        eigenvalue=math.sqrt(max(overlap, 0)),
        log_entanglement=-math.log2(overlap) if overlap > 0 else math.inf,
        median_entanglement=median,
        iqr=iqr,
        product_state=product_state,
        angles=decode(product_state),
        reliable=not verdict.problems,
        converged=verdict.converged,
        stop_reason=verdict.stop_reason,
        warnings=(*verdict.problems, *state_warnings, *experiment.warnings, *verdict.cautions),
        history=history,
        best_start=starts.best,
        starts_at_best=starts.starts_at_best(),
        discarded_weight=float(compiled.discarded_weight),
        qubits=experiment.scheme.qubits,
        shots_used=runner.spent.shots,
        circuits_used=runner.spent.circuits,
        jobs_used=runner.spent.jobs,
        device_seconds=runner.spent.seconds if runner.bills and not version_1 else None,
        job_ids=runner.job_ids,
        two_qubit_gates=int(compiled.two_qubit_gates) if has_gates else None,
        settings=settings,
        versions=package_versions(*runner.executor.distributions),
    )
