"""Runs every check and reports on each."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

from qhopm_backends import registry
from qhopm_backends.conformance import capabilities, checks
from qhopm_backends.conformance.bench import Bench, Failed, Skipped
from qhopm_core import QhopmError
from qhopm_core.support.text import printable
from qhopm_core.support.values import whole_number

DEFAULT_SHOTS = 1000

_CHECKS: tuple[Callable[[Bench], None], ...] = (
    checks.batch_of_one,
    checks.qubit_order,
    checks.batch_order,
    checks.one_qubit_gates,
    checks.rotations,
    checks.controlled_gates,
    checks.phases_under_control,
    checks.seeding,
    checks.independent_shot_noise,
    capabilities.exact_probabilities,
    capabilities.initial_vectors,
    capabilities.readout_noise,
    capabilities.depolarizing_noise,
    capabilities.device_noise,
    capabilities.folding,
)
# Below this, a wrong gate would pass as shot noise.
_FEWEST_SHOTS = 200


@dataclass(frozen=True, kw_only=True)
class Check:
    """One check's outcome. `detail` says what is probably wrong, or why it was skipped."""

    name: str
    status: Literal["passed", "failed", "skipped"]
    detail: str = ""


@dataclass(frozen=True, kw_only=True)
class Report:
    """Every check of one backend."""

    backend: str
    checks: tuple[Check, ...]
    shots_used: int

    @property
    def passed(self) -> bool:
        """Whether no check failed."""
        return all(check.status != "failed" for check in self.checks)

    def __str__(self) -> str:
        lines = [
            f"{check.status:<9}{check.name}" + (f": {check.detail}" if check.detail else "")
            for check in self.checks
        ]
        verdict = "conforms" if self.passed else "does NOT conform"
        lines.append(f"Backend {self.backend!r} {verdict} ({self.shots_used:,} shots).")
        return "\n".join(map(printable, lines))


def check_backend(
    backend: object, *, device: object = None, shots: int | str = DEFAULT_SHOTS, seed: int | str = 0
) -> Report:
    """Check a backend, given by name or as an executor, with `shots` shots a circuit."""
    name, executor = registry.create_executor(backend, device=device)
    bench = Bench(
        executor,
        name,
        shots=whole_number("shots", shots, least=_FEWEST_SHOTS, most=10**7),
        seed=whole_number("seed", seed, least=0),
    )
    done = [_attempt(checks.shot_counts, bench)]
    if done[0].status == "passed":  # otherwise every check would fail for the same cause
        done += [_attempt(check, bench) for check in _CHECKS]
    if any(check.status == "failed" for check in done):
        # On a faulty backend the search could spend millions of shots looking for a signal.
        done.append(Check(name="whole run", status="skipped", detail="mend the failures first"))
    else:
        done.append(_attempt(checks.whole_run, bench))
    return Report(backend=bench.name, checks=tuple(done), shots_used=bench.shots_used)


def assert_conforms(backend: object, *, device: object = None, shots: int = DEFAULT_SHOTS) -> None:
    """Raise AssertionError with the whole report unless `check_backend` passes."""
    report = check_backend(backend, device=device, shots=shots)
    if not report.passed:
        raise AssertionError(f"\n{report}")


def _attempt(check: Callable[[Bench], None], bench: Bench) -> Check:
    name = check.__name__.replace("_", " ")
    try:
        check(bench)
    except Skipped as reason:
        return Check(name=name, status="skipped", detail=str(reason))
    except (Failed, QhopmError) as failure:
        return Check(name=name, status="failed", detail=str(failure))
    except Exception as error:
        return Check(
            name=name, status="failed", detail=f"It raised {type(error).__name__}: {error}"
        )
    return Check(name=name, status="passed")
