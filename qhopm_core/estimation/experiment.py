"""Everything that is built and checked before the first shot."""

from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from qhopm_core import mitigation
from qhopm_core.circuits.circuit import Circuit
from qhopm_core.estimation.options import MAX_FITTED_QUBITS, Options
from qhopm_core.execution.executor import Compiled, Request
from qhopm_core.execution.ledger import Ledger
from qhopm_core.execution.noise import NoiseModel, UniformNoise, gate_errors, readout_errors
from qhopm_core.measuring.schemes import SCHEMES, Direct, Parallel, Scheme, Textbook
from qhopm_core.mitigation import Context
from qhopm_core.mitigation.bias import bias_warnings, rate_warnings, remedy
from qhopm_core.mitigation.readout import calibration_request
from qhopm_core.mitigation.rescaling import known_damping
from qhopm_core.results.result import Result
from qhopm_core.states.named_states import ghz
from qhopm_core.support.errors import InputError, QhopmError
from qhopm_core.support.notices import Notice

# Past these widths a random start's overlap, about 2^(−n/2), is lost in shot noise or rounding.
_RANDOM_STARTS_TOO_FAINT = 10
_RANDOM_STARTS_UNDERFLOW = 24


@dataclass(frozen=True, kw_only=True)
class Experiment:
    """A run that the backend has accepted."""

    options: Options
    ledger: Ledger
    preparation: Circuit
    scheme: Scheme
    compiled: Compiled
    mitigation: Context
    #: The circuit that samples every qubit, if the run has a use for one and the backend takes it.
    sampler: Direct | None
    #: Whether the starts come from a fit; and otherwise, how many come from frequent samples.
    fitted: bool
    measured_starts: int
    #: Whether the state is too wide for a vector's fit; and whether an MPS is fitted instead.
    wide: bool
    fits_chain: bool
    #: For `init="simulated"`: the classical solver's answer.
    ideal: Result | None
    #: Whether folding must be seen to add noise.
    checks_folds: bool
    #: The mitigation to advise: the best that the backend takes, if it takes any.
    remedy: str | None
    #: What noise the mitigation leaves in the value.
    warnings: tuple[Notice, ...]

    @property
    def sweep_rows(self) -> int:
        """Circuits in one sweep of one start."""
        return self.scheme.sweep_rows

    @property
    def any_sampler(self) -> Direct | None:
        """The circuit that measures every qubit, whether it is the scheme's or a second one."""
        return self.scheme if isinstance(self.scheme, Direct) else self.sampler

    @property
    def parallel(self) -> bool:
        """Whether one job updates every qubit."""
        return isinstance(self.scheme, Parallel)

    @property
    def sweeps(self) -> bool:
        """Whether a sweep follows the choice of starts, as long as no fit fails."""
        return not (
            self.parallel and (self.fitted or self.fits_chain) and self.options.shots == "auto"
        )

    @cached_property
    def chain_mitigation(self) -> Context:
        """The mitigation as the chain rule applies it, on the circuit that samples every qubit."""
        assert self.sampler is not None
        if (method := self.options.mitigation) not in ("readout", "zne"):
            return Context(method="none", scheme=self.sampler)
        calibration = calibration_request(self.sampler.circuit)
        return Context(method=method, scheme=self.sampler, calibration=calibration, shared=True)

    @property
    def cap_name(self) -> str | None:
        """The option that limits the run most, if any does."""
        return self.ledger.caps.binding(self.ledger.spent)

    @property
    def first_calibration(self) -> Request | None:
        """The readout calibration that the search uses. Parallel steps cancel that error."""
        return None if self.parallel and not self.fitted else self.mitigation.calibration

    def sweep_request(self, starts: int) -> tuple[Request, int]:
        """A request like those of a sweep, and how many of them a sweep takes."""
        scheme, states = self.scheme, self.blank(starts)
        if isinstance(scheme, Parallel):
            level = np.zeros((starts, scheme.sweep_rows, scheme.qubits))
            return scheme.step_request(states, level), 1
        return scheme.update_request(states, 0), scheme.qubits

    def blank(self, states: int = 1) -> np.ndarray:
        """Product states for requests that are only checked or priced."""
        return _blank(states, self.scheme.qubits)

    def final_rows(self, states: int = 1) -> int:
        """Circuits in one repetition of the final measurement."""
        return sum(
            r.rows for r in mitigation.requests(self.mitigation, self.blank(states)).values()
        )


def prepare(
    preparation: Circuit,
    ledger: Ledger,
    noise: NoiseModel | None,
    options: Options,
    ideal: Result | None = None,
) -> Experiment:
    """Build and compile every circuit of the run, or refuse it."""
    if options.shots == "exact" and not ledger.device.capabilities.exact:
        raise InputError(
            f"shots='exact' needs probabilities, which backend {ledger.device.name!r} does not "
            "give on this device. Use shots='auto' or a number, or the numpy backend."
        )
    scheme = SCHEMES[options.scheme](preparation)
    compiled = _compile(scheme, preparation, ledger)
    if noise is not None:
        _check_declared(noise, scheme.circuit, ledger)
    init = options.init_name
    # `auto` looks round its winner for signs of a better one.
    inspects = options.shots == "auto" and not options.version_1 and ideal is None
    wants_fit = inspects or (isinstance(scheme, Parallel) and options.shots != "exact")
    narrow = scheme.qubits <= MAX_FITTED_QUBITS
    wide = not (narrow or options.before_wide)
    fitted = narrow and (init == "fitted" or (init == "auto" and wants_fit))
    measured, sampler = _measured_starts(options, scheme.qubits), None
    fits_chain = wide and init in ("auto", "fitted") and measured > 0
    if measured or fitted or inspects or (wide and options.shots == "auto"):
        sampler = scheme if isinstance(scheme, Direct) else Direct(preparation)
        if init in ("measured", "fitted"):
            ledger.device.compile(sampler.circuit)
        elif not _fits(sampler, ledger):
            fitted, fits_chain, measured, sampler = False, False, 0, None
    own_noise = ledger.device.capabilities.noisy or bool(noise and noise.device)
    folds = options.mitigation == "zne" and not options.version_1
    twirl_warnings = _choose_twirl(ledger, scheme) if folds and options.twirl else ()
    known_noise = options.shots == "auto" and gate_errors(noise, scheme.circuit).any()
    modelled = None if own_noise else noise
    context = _mitigation(options, scheme, ledger, modelled, own_noise)
    accepts = partial(_accepts, options, scheme, ledger, modelled, own_noise)
    best = "zne" if options.mitigation == "zne" else remedy(scheme, noise, own_noise, accepts)
    experiment = Experiment(
        options=options,
        ledger=ledger,
        preparation=preparation,
        scheme=scheme,
        compiled=compiled,
        mitigation=context,
        measured_starts=measured,
        sampler=sampler,
        fitted=fitted,
        wide=wide,
        fits_chain=fits_chain,
        ideal=ideal,
        checks_folds=bool(folds and compiled.two_qubit_gates and (own_noise or known_noise)),
        remedy=best,
        warnings=(
            *bias_warnings(options.mitigation, scheme, noise, own_noise, best),
            *(() if own_noise else rate_warnings(options.assumed_error, scheme, noise)),
            *twirl_warnings,
        ),
    )
    _check_final(context, options, ledger)
    return experiment


def _check_final(context: Context, options: Options, ledger: Ledger) -> None:
    final = mitigation.requests(context, _blank(1, context.scheme.qubits))
    ledger.check([(request, None if options.shots == "exact" else 1) for request in final.values()])


def _blank(states: int, qubits: int) -> np.ndarray:
    return np.tile([1 + 0j, 0], (states, qubits, 1))


def _accepts(
    options: Options,
    scheme: Scheme,
    ledger: Ledger,
    noise: NoiseModel | None,
    own_noise: bool,
    method: str,
) -> bool:
    """Whether the backend would take this run under the mitigation `method`."""
    # A ledger of its own, since choosing a twirl changes how later work is packed.
    trial, options = Ledger(ledger.device, seed=0), replace(options, mitigation=method)
    try:
        if method == "zne":
            _choose_twirl(trial, scheme)
        _check_final(_mitigation(options, scheme, trial, noise, own_noise), options, trial)
    except QhopmError:
        return False
    return True


def _choose_twirl(ledger: Ledger, scheme: Scheme) -> tuple[Notice, ...]:
    """Say who twirls on a noisy backend, and warn if that cannot be done in full."""
    can, packer = ledger.device.capabilities, ledger.packer
    if not can.noisy or not ledger.device.compile(scheme.circuit).two_qubit_gates:
        return ()
    packer.twirl = "backend" if can.twirling else "core"
    if can.twirling or not can.folding:
        return ()
    # Gates that routing adds are not in the neutral circuit, so only the backend can fold them.
    once, thrice = (
        ledger.device.compile(packer.twirled(scheme.circuit, f).circuit) for f in (1, 3)
    )
    if thrice.two_qubit_gates == 3 * once.two_qubit_gates:
        return ()
    packer.twirl = "once"
    return (
        Notice(
            "untwirled",
            f"Backend {ledger.device.name!r} adds gates of its own and does not twirl them, so a "
            "coherent error in its two-qubit gates could bias the value by more than stderr.",
        ),
    )


def _compile(scheme: Scheme, preparation: Circuit, ledger: Ledger) -> Compiled:
    try:
        return ledger.device.compile(scheme.circuit)
    except InputError as refusal:
        if isinstance(scheme, Direct) or not _fits(Direct(preparation), ledger):
            raise
        raise InputError(
            f"{refusal} Scheme 'direct' needs no ancilla and would fit: pass scheme='direct'."
        ) from refusal


def _check_declared(noise: NoiseModel, circuit: Circuit, ledger: Ledger) -> None:
    """A `with_noise` that accepts too much must not lead to noise being ignored."""
    present = {
        "device": bool(noise.device),
        "depolarizing": gate_errors(noise, circuit).any(),
        "readout": readout_errors(noise, circuit).any(),
    }
    for kind in present:
        if present[kind] and kind not in ledger.device.capabilities.noise:
            raise InputError(
                f"Backend {ledger.device.name!r} does not declare {kind} noise, so it cannot apply "
                f"{noise}. Choose a backend that `qhopm backends` lists with it."
            )


def _fits(scheme: Scheme, ledger: Ledger) -> bool:
    try:
        ledger.device.compile(scheme.circuit)
    except InputError:
        return False
    return True


def _measured_starts(options: Options, qubits: int) -> int:
    if options.init_name in ("given", "random"):
        return 0
    if options.init_name == "simulated":
        return options.starts - 1
    if options.init == "measured":
        return options.starts
    if options.shots == "exact" and qubits <= _RANDOM_STARTS_UNDERFLOW:
        return 0
    share = 0.9 if qubits > _RANDOM_STARTS_TOO_FAINT else 0.7
    return max(1, round(share * options.starts))


def _mitigation(
    options: Options, scheme: Scheme, ledger: Ledger, noise: NoiseModel | None, own_noise: bool
) -> Context:
    method = options.mitigation
    if method in ("readout", "zne"):
        calibration = calibration_request(scheme.circuit)
        shared = options.shots == "auto" and not options.version_1
        return Context(
            method=method,
            scheme=scheme,
            calibration=calibration,
            shared=shared,
            irregular=own_noise and not options.version_1,
        )
    if method == "depolarizing":
        if options.assumed_error is None and noise is None:
            raise InputError(
                "mitigation 'depolarizing' needs the depolarising probability P. Use it with noise "
                "depolarizing:P, write it as depolarizing:P, or choose 'reference' or 'zne', which "
                "measure it."
            )
        if options.assumed_error is not None:
            noise = UniformNoise(depolarizing=options.assumed_error)
        damping = known_damping(scheme, gate_errors(noise, scheme.circuit))
        return Context(method=method, scheme=scheme, damping=damping)
    if method == "reference":
        return _reference(scheme, ledger, noise, own_noise)
    return Context(method=method, scheme=scheme)


def _reference(
    scheme: Scheme, ledger: Ledger, noise: NoiseModel | None, own_noise: bool
) -> Context:
    if scheme.qubits < 2:
        raise InputError(
            "mitigation 'reference' needs a GHZ state, which takes at least two qubits. Choose "
            "another mitigation."
        )
    reference = type(scheme)(ghz(scheme.qubits))
    circuits = scheme.circuit, reference.circuit
    entangling = [ledger.device.compile(circuit).two_qubit_gates for circuit in circuits]
    # A device's error is mostly in its two-qubit gates; a noise model's is in every gate.
    lengths = entangling if own_noise else [len(circuit.gates) for circuit in circuits]
    uniform = isinstance(noise, UniformNoise) and not any(noise.readout)
    return Context(
        method="reference",
        scheme=scheme,
        reference=reference,
        length_ratio=lengths[0] / lengths[1],
        exact_scaling=isinstance(scheme, Textbook) and uniform,
    )
