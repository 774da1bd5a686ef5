"""What a run has measured and decided, kept on disk. docs/architecture.md gives the format."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any

from qhopm_core.checkpoints import records
from qhopm_core.checkpoints.file import CheckpointFile
from qhopm_core.checkpoints.journal import SPENT, Journal
from qhopm_core.checkpoints.records import Record
from qhopm_core.checkpoints.snapshot import decoded, encoded
from qhopm_core.circuits.circuit import digest
from qhopm_core.execution.cost import Cost
from qhopm_core.execution.executor import Batch
from qhopm_core.execution.outcomes import Outcomes


@dataclass(frozen=True)
class _Job:
    batches: list[Record]
    cost: Cost


class Checkpoint:
    """Jobs, the search's state and the backend's journal.

    A resumed run takes up the last saved state, and is given the saved outcomes of the jobs that
    came after it. Version 1 saved no state, so its run starts again and is given them all.
    """

    def __init__(self, file: CheckpointFile) -> None:
        self.file = file
        self._digest = lru_cache(maxsize=None)(digest)
        self.journal = Journal(lambda key, value: self._append({"key": key, "value": value}))
        self._jobs: list[_Job] = []
        #: The search's last saved state, empty if there is none.
        self.state: dict[str, Any] = {}
        # Jobs before this one are behind the run.
        self._position = 0
        # What a backend was running when it wrote in the journal, by seed.
        self._begun: dict[int, Record] = {}
        # Until the next line is written, nothing on the disk depends on these two.
        self._unsaved: tuple[dict[str, Any], int] | None = None
        self._running: list[Record] = []
        for number, line in enumerate(file.lines, start=2):
            with file.reading(f"Line {number}"):
                self._read(line)
        #: Of the saved jobs.
        self.seeds = {batch.get("seed") for job in self._jobs for batch in job.batches}
        #: The cost of the jobs behind the run, and how many batches they hold.
        self.spent = sum((job.cost for job in self._jobs[: self._position]), Cost())
        self.batches_behind = sum(len(job.batches) for job in self._jobs[: self._position])

    def _read(self, line: dict[str, Any]) -> None:
        if "search" in line:
            self.state |= line["search"]
            for name in line["dropped"]:
                del self.state[name]
            self._position = min(int(line["after"]), len(self._jobs))
        self._begun |= {batch["seed"]: batch for batch in line.get("running", ())}
        if "key" in line:
            self.journal.note(line["key"], line["value"])
            return
        batches = [line] if self.file.version == 1 else line["batches"]
        costs = (Cost.of([len(batch["counts"])], batch["shots"] or 0) for batch in batches)
        total = replace(
            sum(costs, Cost()),
            jobs=1,
            seconds=float(line.get("seconds", 0)),
            unforeseen=float(line.get("unforeseen", 0)),
        )
        self._jobs.append(_Job(batches, total))

    @property
    def jobs(self) -> int:
        """How many have their outcomes in the file."""
        return len(self._jobs)

    def restore(self, take: Callable[[Mapping[str, Any]], None]) -> None:
        """Hand the last saved state to `take`, if there is one."""
        if self.state:
            with self.file.reading("The search's state"):
                take(decoded(self.state))

    def fingerprints(self) -> Iterator[bytes]:
        """Of the counts of each job that the file held."""
        return (records.fingerprint([b["counts"] for b in job.batches]) for job in self._jobs)

    def save_state(self, state: Mapping[str, Any]) -> None:
        """Note the search's state. It goes to the disk with the next line."""
        self._unsaved = encoded(state), self._position

    def recall(self, batches: Sequence[Batch]) -> list[Outcomes] | None:
        """The outcomes of the first saved job ahead that ran these batches, if there is one.

        Jobs that are passed over, as after a change of schedule, still count as spent.
        """
        for job in self._jobs[self._position :]:
            self._position += 1
            self.spent += job.cost
            with self.file.reading(f"Job {self._position}"):
                if self._answers(job, batches):
                    widths = (len(batch.circuit.measured) for batch in batches)
                    return list(map(records.outcomes_of, job.batches, widths))
        return None

    def recalled_shots(self) -> list[int | None]:
        """What each batch of the job that `recall` gave was asked for."""
        return [batch["shots"] for batch in self._jobs[self._position - 1].batches]

    def _answers(self, job: _Job, batches: Sequence[Batch]) -> bool:
        if self.file.version == 1:
            (saved,), (batch,) = job.batches, batches
            records.check_v1(saved, batch, self._digest(batch.circuit))
            return True
        return len(job.batches) == len(batches) and all(
            records.is_of(saved, batch, self._digest(batch.circuit))
            for saved, batch in zip(job.batches, batches, strict=True)
        )

    def is_taken(self, batch: Batch) -> bool:
        """Whether other circuits had this seed, by which a backend finds their job again."""
        begun = self._begun.get(batch.seed)
        if begun is None or batch.seed in self.seeds:
            return batch.seed in self.seeds
        with self.file.reading("The unfinished job"):
            same = records.is_of(begun, batch, self._digest(batch.circuit))
            return not same or begun["shots"] != batch.shots

    def begin(self, batches: Sequence[Batch]) -> None:
        """Note what is about to run."""
        describe = records.describe_v1 if self.file.version == 1 else records.describe
        self._running = [describe(batch, self._digest(batch.circuit)) for batch in batches]

    def write_off_passed_jobs(self) -> None:
        """Count as spent any submitted job whose circuits the run no longer asks for."""
        wanted = self.seeds | {batch.get("seed") for batch in self._running}
        passed = {seed: batch for seed, batch in self._begun.items() if seed not in wanted}
        if notes := self.journal.under(passed):
            sent = (batch for seed, batch in passed.items() if self.journal.under({seed}))
            shots = sum(len(batch["angles"]) * (batch["shots"] or 0) for batch in sent)
            self.journal[SPENT + ", ".join(dict.fromkeys(notes.values()))] = str(shots)
            for key in notes:
                del self.journal[key]

    def every_seed(self) -> set[int | None]:
        """Of the batches that were ever begun."""
        return self.seeds | self._begun.keys()

    def was_asked(self) -> bool:
        """Whether the file says that what `begin` was told has been handed out."""
        return self.file.version > 1 and all(b["seed"] in self._begun for b in self._running)

    def note_asked(self) -> None:
        """Put it on the disk, with the state that leads to it."""
        if self.file.version > 1 and not self.was_asked():
            self._append({"key": "asked", "value": None})

    def record(self, outcomes: Sequence[Outcomes], cost: Cost) -> None:
        """Save the outcomes of what `begin` was told."""
        saved = [
            asked | {"counts": counts.to_counts()}
            for asked, counts in zip(self._running, outcomes, strict=True)
        ]
        self.seeds |= {batch.get("seed") for batch in self._running}
        self._running = []
        if self.file.version == 1:
            self._append(saved[0])
        else:
            unforeseen = {"unforeseen": cost.unforeseen} if cost.unforeseen else {}
            self._append({"seconds": cost.seconds, **unforeseen, "batches": saved})
        self._jobs.append(_Job([], cost))
        self._position += 1
        self.spent += cost

    def _append(self, line: dict[str, Any]) -> None:
        if self.file.version > 1:
            line = self._changes() | line
            if new := [batch for batch in self._running if batch["seed"] not in self._begun]:
                line["running"] = new
                self._begun |= {batch["seed"]: batch for batch in new}
        self.file.append(line)

    def _changes(self) -> dict[str, Any]:
        """How the search's state differs from the one on the disk."""
        if self._unsaved is None:
            return {}
        old, (self.state, after), self._unsaved = self.state, self._unsaved, None
        changed = {name: new for name, new in self.state.items() if old.get(name, ...) != new}
        return {"after": after, "search": changed, "dropped": sorted(old.keys() - self.state)}
