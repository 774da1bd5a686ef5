"""`qhopm.certify_fidelity`: the bounds that a fidelity measured elsewhere gives."""

from statistics import NormalDist

from qhopm._keywords import check_keywords
from qhopm._reading import read_state
from qhopm_core.certifying.ceilings import Ceilings
from qhopm_core.certifying.certifier import parse_confidence
from qhopm_core.certifying.claims import by_fidelity
from qhopm_core.certifying.confidence import Mean
from qhopm_core.certifying.whole import why_not
from qhopm_core.results.certificate import Certificate
from qhopm_core.results.result import package_versions
from qhopm_core.states.graphs import graph_form
from qhopm_core.states.preparers import state_settings
from qhopm_core.support.values import real_number


def certify_fidelity(
    target: object,
    fidelity: float | str,
    stderr: float | str = 0,
    *,
    confidence: float | str = 0.95,
    **unknown: object,
) -> Certificate:
    """Bound the entanglement of a mixed state from its fidelity with a pure one.

    Use this for a fidelity that was measured elsewhere. Nothing is run on a backend.

    Args:
        target: The pure state ψ of qubits, in any form that `classical` takes.
        fidelity: The fidelity ⟨ψ|ρ|ψ⟩ of the mixed state ρ with the target, and not its square
            root. It may exceed 1 by up to three standard errors.
        stderr: The fidelity's standard error, which is taken to be that of a normal distribution.
            The default is 0.
        confidence: The bounds are false with a chance of at most 1 − `confidence`. The default is
            0.95.

    Returns:
        A `Certificate`, whose bounds are `lower_bound`, `genuine_lower_bound` and `depth`.

    Raises:
        InputError: If the target cannot be read, or a number is out of range.

    Example:
        >>> made = qhopm.certify_fidelity("ghz:20", 0.9)
        >>> made.genuine, round(made.genuine_lower_bound, 6), made.depth
        (True, 0.2, 20)
    """
    check_keywords(certify_fidelity, unknown, None)
    error, level = real_number("stderr", stderr, most=1), parse_confidence(confidence)
    value = real_number("fidelity", fidelity, most=1 + 3 * error)
    bound = min(max(value - NormalDist().inv_cdf(level) * error, 0), 1)
    state = read_state(target)
    ceilings = Ceilings.of(state, graph_form(state), hopeless=bound)
    proven, ceiling = by_fidelity(ceilings, bound, value), ceilings.product
    unproven = [] if proven.depth > 1 else [why_not(Mean(bound, error, bound), ceiling)]
    return Certificate(
        **proven.fields(range(state.qubits)),
        confidence=level,
        simulated=False,
        fidelity=min(value, 1.0),
        fidelity_stderr=error,
        fidelity_lower_bound=bound,
        ideal_lower_bound=1 - ceiling,
        qubits=state.qubits,
        shots_used=0,
        circuits_used=0,
        jobs_used=0,
        device_seconds=None,
        job_ids=(),
        warnings=(*state.warnings, *unproven),
        settings={"method": "certify_fidelity", **state_settings(state), "confidence": level},
        versions=package_versions(),
    )
