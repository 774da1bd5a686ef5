"""A whole QHOPM run, from a state and an executor to a `Result`."""

import hashlib
import math
from collections.abc import Callable, Mapping
from contextlib import ExitStack, closing
from typing import Any

import numpy as np

from qhopm_core.algebra.matrices import decode
from qhopm_core.circuits.circuit import Circuit, digest, rounded_bytes
from qhopm_core.estimation.auto_schedule import auto_schedule
from qhopm_core.estimation.budget import Budget
from qhopm_core.estimation.experiment import Experiment, preparation_of, prepare
from qhopm_core.estimation.fixed_schedule import fixed_schedule
from qhopm_core.estimation.options import Options
from qhopm_core.estimation.schedule import Schedule
from qhopm_core.estimation.search import Search
from qhopm_core.estimation.verdict import judge
from qhopm_core.execution.checkpoint import Checkpoint
from qhopm_core.execution.checkpoint_file import CheckpointFile
from qhopm_core.execution.executor import HadamardTestExecutor
from qhopm_core.execution.noise import NoiseModel, UniformNoise, gate_errors, readout_errors
from qhopm_core.execution.runner import Runner
from qhopm_core.measuring.schemes import SCHEMES
from qhopm_core.results.plan import Plan
from qhopm_core.results.result import Progress, Result, median_over_starts, package_versions
from qhopm_core.states.preparers import StatePreparer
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
) -> Result | Plan:
    """Run QHOPM on an executor that already applies `noise`.

    `names` records the backend, device and noise; `given` holds the user's other options.
    """
    with ExitStack() as stack:
        saved = None
        if checkpoint is not None and not dry_run:
            saved = stack.enter_context(closing(CheckpointFile(checkpoint)))
            if given.get("seed") is None:
                given = {**given, "seed": saved.seed}
        version_1 = saved is not None and saved.version == 1
        options = Options.parse(state.qubits, dict(given), version_1=version_1)
        runner = Runner(executor, names["backend"], seed=options.seed, max_shots=options.max_shots)
        preparation = preparation_of(state, runner, noise)
        settings = {**names, **options.settings()}
        if saved is not None:
            saved.claim(digest(preparation), settings | _noise_rates(noise, preparation, options))
        runner.begin(None if saved is None else Checkpoint(saved))
        experiment = prepare(preparation, runner, noise, options)
        budget = Budget(experiment)
        schedule = (auto_schedule if options.shots == "auto" else fixed_schedule)(
            experiment, budget
        )
        settings = {"method": "estimate", "state": state.label, **settings}
        if dry_run:
            return _plan(experiment, schedule, settings)
        search = schedule.run(Search(experiment=experiment, budget=budget, callback=callback))
    return _result(search, settings, state.warnings)


def _noise_rates(
    noise: NoiseModel | None, preparation: Circuit, options: Options
) -> dict[str, str]:
    """A hash of a user's own model, whose name may outlive an edit to its rates."""
    if noise is None or noise.device or isinstance(noise, UniformNoise):
        return {}
    circuit = SCHEMES[options.scheme](preparation).circuit
    rates = np.append(gate_errors(noise, circuit), readout_errors(noise, circuit))
    return {"noise_rates": hashlib.sha256(rounded_bytes(rates)).hexdigest()[:8]}


def _plan(experiment: Experiment, schedule: Schedule, settings: dict[str, Any]) -> Plan:
    circuit, compiled, cost = experiment.scheme.circuit, experiment.compiled, schedule.cost
    return Plan(
        qubits=experiment.scheme.qubits,
        circuit_qubits=circuit.qubits,
        two_qubit_gates=compiled.two_qubit_gates if circuit.initial is None else None,
        depth=compiled.depth if circuit.initial is None else None,
        circuits=cost.circuits,
        jobs=cost.jobs,
        shots=cost.shots,
        note=f"Nothing was run. {schedule.note}",
        settings=settings,
    )


def _result(search: Search, settings: dict[str, Any], state_warnings: tuple[str, ...]) -> Result:
    experiment, starts, final = search.experiment, search.starts, search.final
    verdict = judge(search)
    runner, compiled = experiment.runner, experiment.compiled
    overlap, history = float(final.mitigated.value), np.array(starts.history)
    median, iqr = median_over_starts(history)
    product_state = starts.best_state.copy()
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
        job_ids=runner.job_ids,
        two_qubit_gates=int(compiled.two_qubit_gates) if has_gates else None,
        settings=settings,
        versions=package_versions(*runner.executor.distributions),
    )
