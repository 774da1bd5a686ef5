"""Which partitions are allowed, and how to list them once each up to interchangeable parties."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import combinations

from qhopm_core.classical.options import Options, Partition
from qhopm_core.support.errors import InputError

#: How many parties a group takes from each class of interchangeable ones.
Counts = tuple[int, ...]


@dataclass(frozen=True, kw_only=True)
class Allowed:
    """The coarsest allowed partitions. A finer one can never come closer to the state."""

    parties: int
    #: The number of groups under `separable`, and None under `producible`.
    groups: int | None
    #: The most parties in a group.
    largest: int

    @classmethod
    def of(cls, options: Options, parties: int) -> "Allowed":
        """What `options` ask of that many parties. With neither option, every party is alone."""
        groups, largest = options.separable, options.producible
        name, value = ("separable", groups) if groups else ("producible", largest)
        least, most = (2, parties) if groups else (1, parties - 1)
        if value and parties < 2:
            raise InputError(f"{name}={value} needs two parties, and there is one. Leave it out.")
        if value and value > most:
            fault = "more groups than" if groups else "a group that could hold all of"
            raise InputError(
                f"{name}={value} asks for {fault} the {parties} parties of this state. "
                f"Give a number from {least} to {most}."
            )
        largest = parties - groups + 1 if groups else largest or 1
        # Every cut has a part of at most parties − 1, so these two questions are one.
        if largest == parties - 1:
            groups = 2
        return cls(parties=parties, groups=groups, largest=largest)

    def admits(self, partition: Partition) -> bool:
        return max(map(len, partition)) <= self.largest and len(partition) >= (self.groups or 0)

    def next_groups(self, left: Counts, chosen: Sequence[Counts]) -> Iterator[Counts]:
        """The groups that may follow `chosen`. Falling order keeps a partition from repeating."""
        total = sum(left)
        if self.groups:
            to_come = self.groups - len(chosen)
            least = total if to_come == 1 else -(-total // to_come) if len(left) == 1 else 1
            sizes = list(range(least, total - to_come + 2))
        else:
            # No two groups may fit in one.
            least = self.largest + 1 - min(map(sum, chosen), default=self.largest)
            sizes = [
                size
                for size in range(min(self.largest, total), least - 1, -1)
                if size == total or total - size >= max(least, self.largest + 1 - size)
            ]
        first = next(place for place, count in enumerate(left) if count)
        others = (*left[:first], left[first] - 1, *left[first + 1 :])
        for size in sizes:
            for rest in subsets(others, size - 1):
                group = (*rest[:first], rest[first] + 1, *rest[first + 1 :])
                if not chosen or group <= chosen[-1]:
                    yield group

    def every(self) -> Iterator[Partition]:
        """Each partition, with no use of symmetry."""

        def completed(left: Counts, chosen: list[Counts]) -> Iterator[Partition]:
            if not any(left):
                yield placed(chosen, [[party] for party in range(self.parties)])
                return
            for group in self.next_groups(left, chosen):
                yield from completed(without(left, group), [*chosen, group])

        return completed((1,) * self.parties, [])

    def ceiling(self, by_size: Sequence[float]) -> float:
        """A bound for every partition, from one for the cuts of each size, 0 to `parties`."""
        # Joining the groups one by one cannot step over `largest` consecutive sizes.
        firsts = range(1, self.parties - self.largest + 1)
        bound = min(max(by_size[first : first + self.largest]) for first in firsts)
        if self.groups:  # the largest group is one part of a cut
            least = -(-self.parties // self.groups)
            bound = min(bound, max(by_size[least : self.largest + 1]))
        return bound


def subsets(counts: Counts, size: int) -> Iterator[Counts]:
    """Each way to take `size` parties from classes of these sizes."""
    if max(counts) <= 1:
        for taken in combinations([k for k, count in enumerate(counts) if count], size):
            yield tuple(int(k in taken) for k in range(len(counts)))
    elif len(counts) == 1:
        yield from [(size,)] * (size <= counts[0])
    else:
        for count in range(min(counts[0], size), max(size - sum(counts[1:]), 0) - 1, -1):
            yield from ((count, *rest) for rest in subsets(counts[1:], size - count))


def without(counts: Counts, group: Counts) -> Counts:
    return tuple(a - b for a, b in zip(counts, group, strict=True))


def placed(groups: Sequence[Counts], classes: Sequence[Sequence[int]]) -> Partition:
    """A partition with these counts."""
    queues = [iter(members) for members in classes]
    return in_order(
        [
            [next(queue) for queue, count in zip(queues, group, strict=True) for _ in range(count)]
            for group in groups
        ]
    )


def in_order(groups: Sequence[Sequence[int]]) -> Partition:
    """Sorted, without empty groups."""
    return tuple(sorted(tuple(sorted(group)) for group in groups if group))
