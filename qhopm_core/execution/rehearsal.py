"""A runner for dry runs, which submits nothing to the backend."""

from collections.abc import Sequence

import numpy as np

from qhopm_core.execution.cost import Cost
from qhopm_core.execution.executor import HadamardTestExecutor, Order
from qhopm_core.execution.outcomes import Outcomes
from qhopm_core.execution.runner import Runner


class Rehearsal(Runner):
    """Compiles and prices each job on the backend, and takes its outcomes from a stand-in."""

    def restart(self, stand_in: HadamardTestExecutor, *, seed: int) -> None:
        """Begin a rehearsal with nothing spent."""
        self._stand_in = Runner(stand_in, self.name, seed=seed)
        self.spent = Cost()

    def generator(self, purpose: int) -> np.random.Generator:
        inner = getattr(self, "_stand_in", None)
        return inner.generator(purpose) if inner else super().generator(purpose)

    def run_together(self, orders: Sequence[Order]) -> list[Outcomes]:
        self.spent += self.price(*orders)
        return self._stand_in.run_together(orders)
