"""A run's account: what its work would cost as batches, what it has spent, and its seeds."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from qhopm_core.circuits.circuit import Circuit
from qhopm_core.execution.caps import Caps
from qhopm_core.execution.cost import Cost
from qhopm_core.execution.device import Device
from qhopm_core.execution.executor import Batch, Order, Request
from qhopm_core.execution.packing import Packer, Parcel

_TWIRLS = 5


class Ledger:
    """Packs and prices orders for one device."""

    def __init__(self, device: Device, *, seed: int) -> None:
        self.device, self.caps, self.packer = device, Caps(), Packer(device.capabilities)
        #: Whether the device has said what a job is billed.
        self.bills = False
        #: What the device may have run without saying so. It counts against the caps.
        self.unconfirmed = Cost()
        #: The shots that each row of each of the latest orders was asked for.
        self.asked: list[np.ndarray] = []
        self.restart(seed)

    def restart(self, seed: int) -> None:
        """Begin with nothing spent."""
        self.spent = Cost()
        #: Of every batch so far.
        self.seeds: list[int] = []
        self._run_seed, self._stream = seed, np.random.default_rng([seed, 1])

    @property
    def shots_left(self) -> float:
        """What the caps still allow."""
        return self.caps.shots_left(self.spent + self.unconfirmed)

    def affords(self, cost: Cost) -> bool:
        """Whether `cost` would stay within the caps."""
        return not self.caps.passed_by(self.spent + self.unconfirmed + cost)

    def next_seed(self) -> int:
        """For one more batch."""
        self.seeds.append(int(self._stream.integers(1, 2**31)))
        return self.seeds[-1]

    def generator(self, purpose: int) -> np.random.Generator:
        """Random numbers for the next job, which a resumed run draws again."""
        return np.random.default_rng([self._run_seed, purpose, len(self.seeds)])

    def check(self, orders: Sequence[Order]) -> None:
        """Let the device refuse batches like these, before any shot."""
        batches = list({parcel.order: parcel.batch for parcel in self.pack(orders)}.values())
        self.device.check(batches)
        self.cost(batches)

    def sent_circuit(self, request: Request) -> Circuit:
        """The circuit that the device is given for `request`, once twirled and folded."""
        return self.pack([(request, 1)])[0].batch.circuit

    def price(self, *orders: Order) -> Cost:
        """What running these together would spend."""
        return sum(map(self.cost, self.jobs(self.pack(orders))), Cost())

    def pack(self, orders: Sequence[Order], *, whole: bool = False) -> list[Parcel]:
        """Batches within the device's limits, or with `whole` one for each order."""
        parcels = self.packer.whole(orders, self.generator(_TWIRLS))
        return parcels if whole else self.packer.split(parcels)

    def jobs(self, parcels: Sequence[Parcel]) -> list[list[Batch]]:
        """The batches of each wait in the queue."""
        batches = [parcel.batch for parcel in parcels]
        return [batches] if self.device.together else [[batch] for batch in batches]

    def cost(self, job: Sequence[Batch]) -> Cost:
        """Of one job."""
        seconds = self.device.billed_seconds(job)
        self.bills |= seconds is not None
        rows = sum((Cost.of([len(batch.values)], batch.shots or 0) for batch in job), Cost())
        return replace(rows, jobs=1, seconds=float(seconds or 0))
