"""What every mitigation returns."""

from collections.abc import Mapping
from dataclasses import dataclass, field

#: A value counts as seen when it stands this many standard errors above its background.
SIGNIFICANT = 3.0


@dataclass(frozen=True)
class Mitigated:
    """λ² with the noise taken out."""

    value: float
    #: From shot noise, which more shots reduce.
    variance: float
    #: The standard error of the noise model itself, which they do not.
    systematic: float = 0.0
    #: Why the value cannot be trusted, if it cannot.
    problem: str | None = None
    #: Whether the problem is a signal that more shots might resolve.
    faint: bool = False
    #: The variance that each request brings, where shots can be shared by it.
    parts: Mapping[str, float] = field(default_factory=dict)
