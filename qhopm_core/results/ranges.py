"""The last check on what a run claims: each value lies in its range, and no bounds cross.

Loading skips it, so a saved result keeps the values that it was saved with.
"""

import math
from dataclasses import replace

from qhopm_core.results.result import Result
from qhopm_core.support.notices import Notice, texts

# Noise takes a value that lies on the edge of its range this many errors past it once in 30,000.
_FAR = 4
# The square root of a rounded eigenvalue, as in a fidelity, is good to about 1e-8.
_ROUNDING = 1e-7


def inside(
    name: str, estimate: float, stderr: float, low: float, high: float
) -> tuple[float, list[Notice]]:
    """The value to show for `estimate`, and a fatal notice if noise cannot explain its excess.

    `name` begins the notice's sentence. An estimate that is not a number stays so, and is fatal.
    """
    if math.isnan(estimate):
        text = f"{name} could not be computed, so no claim that rests on it holds."
        return estimate, [Notice("out of range", text, fatal=True)]
    shown = float(min(max(estimate, low), high))
    if shown == estimate or abs(estimate - shown) <= _slack(shown, stderr):
        return shown, []
    text = (
        f"{name} came out as {estimate:.4g}, which is outside its range of {low:g} to {high:g} by "
        f"more than its error explains. It is shown as {shown:g}, and no claim that rests on it "
        "holds."
    )
    return shown, [Notice("out of range", text, fatal=True)]


def under(
    name: str, lower: float, upper: float, stderr: float = 0.0
) -> tuple[float | None, list[Notice]]:
    """The lower bound on `name` to show, or None and a fatal notice if it is far above `upper`."""
    if lower <= upper or lower - upper <= _slack(upper, stderr):
        return min(lower, upper), []
    text = (
        f"The lower bound on {name}, {lower:.9g}, is above the value found, {upper:.9g}, so one "
        "of them is wrong. No lower bound is given."
    )
    return None, [Notice("crossed bounds", text, fatal=True)]


def _slack(edge: float, stderr: float) -> float:
    return _FAR * stderr + _ROUNDING * max(1.0, abs(edge))


def checked(result: Result) -> Result:
    """`result` with its values inside their ranges, and without its claims if one was far out."""
    value, faults = inside("E_G", result.entanglement, result.stderr, 0, 1)
    bits, in_bits = inside("−log₂ λ²", result.log_entanglement, result.log_stderr, 0, math.inf)
    raw, in_raw = inside("E_G before mitigation", result.raw_entanglement, result.stderr, 0, 1)
    faults = faults or in_bits or in_raw  # one fault shows in each form of the value
    bound, least = result.lower_bound, result.log_lower_bound
    if bound is not None and least is not None and not faults:
        least, faults = under("−log₂ λ²", max(least, 0.0), bits, result.log_stderr)
        bound, crossed = under("E_G", max(bound, 0.0), value, result.stderr)
        faults = crossed or faults
    return replace(
        result,
        entanglement=value,
        log_entanglement=bits,
        eigenvalue=min(result.eigenvalue, 1.0),
        raw_entanglement=raw,
        raw_log_entanglement=max(result.raw_log_entanglement, 0.0),
        # No claim rests on the median, which has no error to be judged by.
        median_entanglement=min(max(result.median_entanglement, 0.0), 1.0),
        lower_bound=None if faults else bound,
        log_lower_bound=None if faults else least,
        proven=result.proven and not faults,
        reliable=result.reliable and not faults,
        # The first warning says why a result is not reliable, and an earlier one knows the cause.
        warnings=(*texts(faults), *result.warnings)
        if result.reliable
        else (*result.warnings, *texts(faults)),
    )
