"""Error mitigation, as plain functions: `requests` builds circuits and `combine` reads them."""

from qhopm_core.mitigation.methods import MITIGATIONS, Context, combine, requests
from qhopm_core.mitigation.value import Mitigated

__all__ = ["MITIGATIONS", "Context", "Mitigated", "combine", "requests"]
