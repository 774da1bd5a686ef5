"""Dry runs, and device time."""

import io
import json

import pytest

import qhopm
import reference
from qhopm._cli import main
from qhopm_backends.numpy_backend.executor import NumpyExecutor


class Billed(NumpyExecutor):
    """2 s a job and 0.35 ms a shot, with a bill of its own."""

    def __init__(self, *, device=None):
        super().__init__()
        self.bill = [0.0]

    def billed_seconds(self, batches):
        return 2 + 0.35e-3 * sum(len(batch.values) * batch.shots for batch in batches)

    def run(self, batch):
        self.bill[0] += self.billed_seconds([batch])
        return super().run(batch)


class BilledTogether(Billed):
    def run_together(self, batches):
        self.bill[0] -= 2 * (len(batches) - 1)
        return [self.run(batch) for batch in batches]


@pytest.mark.parametrize(
    ("state", "options"),
    [
        pytest.param("ring:14", {"scheme": "direct"}, marks=pytest.mark.slow),
        ("ring:14", {"scheme": "parallel"}),
        pytest.param("w:40", {"scheme": "parallel", "backend": "mps"}, marks=pytest.mark.slow),
        ("random:5:1", {"scheme": "textbook"}),
        ("random:4:1", {"noise": "depolarizing:0.005+readout:0.02", "mitigation": "zne"}),
    ],
)
def test_a_plan_is_within_a_factor_of_two_of_a_run_with_another_seed(state, options):
    plan = qhopm.estimate(state, dry_run=True, seed=10, **options)
    result = qhopm.estimate(state, seed=1, **options)
    assert 0.5 <= plan.shots / result.shots_used <= 2
    assert 0.5 <= plan.jobs / result.jobs_used <= 2
    assert plan.shots_range is plan.device_seconds is result.device_seconds is None


def test_a_dry_run_submits_nothing_and_teaches_a_run_nothing():
    backend = Billed()
    plan = qhopm.estimate("random:5:1", backend=backend, dry_run=True, seed=1)
    assert backend.bill == [0]
    assert plan.device_seconds == pytest.approx(2 * plan.jobs + 0.35e-3 * plan.shots, rel=0.2)
    result = qhopm.estimate("random:5:1", backend=backend, seed=1)
    assert result == qhopm.estimate("random:5:1", backend=Billed(), seed=1)
    assert result.device_seconds == pytest.approx(backend.bill[0])
    assert qhopm.Result.from_dict(result.to_dict()).device_seconds == result.device_seconds


def test_a_state_too_large_to_simulate_gets_a_range():
    class Wide(qhopm.HadamardTestExecutor):
        billed_seconds = Billed.billed_seconds

        def run(self, batch):
            pytest.fail("A shot was taken.")

    state = qhopm.CircuitState(reference.random_circuit(40, 200, seed=1))
    plan = qhopm.estimate(state, backend=Wide(), scheme="parallel", dry_run=True)
    assert plan.shots_range[0] < plan.shots < plan.shots_range[1]
    assert plan.seconds_range[0] < plan.device_seconds < plan.seconds_range[1]
    assert "Range" in str(plan)
    assert json.loads(json.dumps(plan.to_dict())) == plan.to_dict()


def assert_within(state, options, seconds, backend):
    device = backend()
    result = qhopm.estimate(state, backend=device, max_seconds=seconds, seed=1, **options)
    assert result.device_seconds == pytest.approx(device.bill[0])
    assert device.bill[0] <= seconds
    assert "max_shots" not in result.stop_reason + "".join(result.warnings).replace("-", "_")


@pytest.mark.parametrize("backend", [Billed, BilledTogether])
@pytest.mark.parametrize("seconds", [45, 60, 90, 200])
@pytest.mark.parametrize(
    ("state", "options"),
    [
        ("w:4", {"scheme": "parallel"}),
        ("w:4", {"scheme": "parallel", "mitigation": "zne", "noise": "readout:0.02"}),
        ("random:5:1", {"scheme": "direct", "init": "measured"}),
        ("random:5:1", {"scheme": "hadamard"}),
        ("random:5:1", {"scheme": "direct", "init": "simulated"}),
        ("w:3", {"shots": 100}),
    ],
)
def test_max_seconds_is_never_passed(state, options, seconds, backend):
    assert_within(state, options, seconds, backend)


@pytest.mark.parametrize(
    ("seconds", "backend"),
    [
        pytest.param(45, Billed, marks=pytest.mark.slow),
        pytest.param(45, BilledTogether, marks=pytest.mark.slow),
        *(
            pytest.param(seconds, backend, marks=pytest.mark.slow)
            for seconds in (60, 90, 200)
            for backend in (Billed, BilledTogether)
        ),
    ],
)
def test_max_seconds_is_never_passed_on_a_wide_state(seconds, backend):
    options = {"scheme": "parallel", "mitigation": "readout", "noise": "readout:0.005"}
    assert_within("w:14", options, seconds, backend)


@pytest.mark.parametrize(
    ("backend", "seconds", "words"),
    [(Billed(), 5, "at least"), ("numpy", 100, "does not say"), (Billed(), -1, "max_seconds")],
)
def test_a_cap_that_cannot_be_kept_is_refused(backend, seconds, words):
    with pytest.raises(qhopm.InputError, match=words):
        qhopm.estimate("w:3", backend=backend, max_seconds=seconds)


def test_a_checkpoint_knows_its_cap_and_its_bill(tmp_path):
    options = {"backend": Billed(), "scheme": "parallel", "checkpoint": tmp_path / "run"}
    first = qhopm.estimate("w:3", max_seconds=40, **options)
    assert qhopm.estimate("w:3", max_seconds=40, **options) == first
    with pytest.raises(qhopm.InputError, match="max_seconds"):
        qhopm.estimate("w:3", **options)


class Terminal(io.StringIO):
    def isatty(self):
        return True


@pytest.mark.parametrize(
    ("stdin", "flags", "asked", "status"),
    [
        (Terminal("y\n"), [], True, 0),
        (Terminal("\n"), [], True, 1),
        (Terminal(), ["--yes"], False, 0),
        (Terminal(), ["--max-seconds", "100"], False, 0),
        (io.StringIO(), [], False, 0),
    ],
)
def test_a_person_is_asked_before_an_uncapped_run(
    stdin, flags, asked, status, monkeypatch, request
):
    class Plugin:
        @qhopm.hookimpl
        def qhopm_backend(self):
            return qhopm.Backend(create=Billed)

    qhopm.register(Plugin(), name="billed")
    request.addfinalizer(lambda: qhopm.unregister("billed"))
    monkeypatch.setattr("sys.stdin", stdin)
    monkeypatch.setattr("sys.stderr", errors := Terminal())
    assert main(["estimate", "w:3", "--backend", "billed", "--seed", "1", *flags]) == status
    assert ("Device time" in errors.getvalue()) == asked
