"""Error mitigation, as plain functions: `requests` builds circuits and `combine` reads them."""

from qhopm_core.mitigation.methods import (
    MITIGATIONS,
    Context,
    Reading,
    combine,
    first_shares,
    requests,
    ways,
)
from qhopm_core.mitigation.value import Mitigated

__all__ = [
    "MITIGATIONS",
    "Context",
    "Mitigated",
    "Reading",
    "combine",
    "first_shares",
    "requests",
    "ways",
]
