"""What noise a mitigation will leave in the value, as far as is known before the run."""

from collections.abc import Callable

import numpy as np

from qhopm_core.execution.noise import NoiseModel, gate_errors, readout_errors
from qhopm_core.measuring.schemes import Scheme, Textbook
from qhopm_core.support.notices import Notice


def remedy(
    scheme: Scheme, noise: NoiseModel | None, own_noise: bool, accepts: Callable[[str], bool]
) -> str | None:
    """The best mitigation for this noise of those that the backend `accepts`, if there is one."""
    gates, readout = _kinds(scheme, noise, own_noise)
    if not (gates or readout):
        return "zne"  # for noise that nobody declared, so there is nothing to ask about
    methods = ("zne", "reference", "readout") if gates else ("readout", "reference")
    return next(filter(accepts, methods), None)


def advice(verb: str, best: str | None, method: str) -> str:
    """A sentence for a run under `method` whose `remedy` is `best`."""
    if best == method == "zne":
        return "Try more shots, or another device."
    if best in (None, method):
        return "This backend supports no better mitigation here, so try another backend or device."
    return f"{verb} mitigation='{best}'."


def bias_warnings(
    method: str, scheme: Scheme, noise: NoiseModel | None, own_noise: bool, best: str | None
) -> tuple[Notice, ...]:
    """For noise that `method` does not treat, or only models. `best` is the `remedy`."""
    gates, readout = _kinds(scheme, noise, own_noise)
    fix = advice("Use", best, method)
    if method == "none" and (gates or readout):
        return (
            Notice(
                "unmitigated",
                f"The run is noisy and has no mitigation, so its value is biased. {fix}",
            ),
        )
    if method == "readout" and gates:
        return (
            Notice("unmitigated", f"Gate noise is not mitigated, so the value is biased. {fix}"),
        )
    if method == "depolarizing" and readout:
        return (
            Notice("unmitigated", f"Readout error is not mitigated, so the value is biased. {fix}"),
        )
    exact = isinstance(scheme, Textbook) and not readout
    if method in ("depolarizing", "reference") and (gates or readout) and not exact:
        return (
            Notice(
                "noise model",
                f"Mitigation '{method}' is exact only for scheme 'textbook' under depolarising "
                "noise, so stderr includes an allowance for its model. "
                f"{advice('Prefer', best, method)}",
            ),
        )
    return ()


def _kinds(scheme: Scheme, noise: NoiseModel | None, own_noise: bool) -> tuple[bool, bool]:
    """Whether there is gate noise, and whether there is readout error."""
    return (
        own_noise or bool(gate_errors(noise, scheme.circuit).any()),
        own_noise or bool(readout_errors(noise, scheme.circuit).any()),
    )


def rate_warnings(
    assumed: float | None, scheme: Scheme, noise: NoiseModel | None
) -> tuple[Notice, ...]:
    """For an assumed rate that is not the simulated one."""
    rates = gate_errors(noise, scheme.circuit)
    if assumed is None or np.allclose(rates, assumed, rtol=1e-6, atol=1e-12):
        return ()
    simulated = " to ".join(dict.fromkeys(f"{rate:.6g}" for rate in (rates.min(), rates.max())))
    return (
        Notice(
            "assumed rate",
            f"The mitigation assumes depolarizing:{assumed:g}, but the simulated noise has a rate "
            f"of {simulated}, so the value is biased. Write mitigation='depolarizing', with no "
            "rate.",
        ),
    )
