"""`qhopm ask` and `qhopm tell`: a `Run` through files."""

import json
import os
from pathlib import Path
from typing import Any

import qhopm
from qhopm._cli import report
from qhopm._cli.counts_file import missing_shots, read_counts
from qhopm._cli.job_files import UNFENCED, job_files
from qhopm._reading import existing_file, read_state
from qhopm._run import Apparatus
from qhopm_core import Circuit, InputError
from qhopm_core.support import text
from qhopm_core.support.files import cannot_write, check_writable, write_atomically
from qhopm_core.support.values import choice

_MANIFEST = "job.json"


def ask(
    state: str | None,
    *,
    checkpoint: str | None = None,
    folder: str | None = None,
    qasm: str | None = None,
    as_json: bool = False,
    output: str | None = None,
    **options: Any,
) -> int:
    """Write the next job's folder, or print the result if no job is left."""
    if checkpoint is None:
        raise InputError("ask needs a file to keep the run in. Give --checkpoint run.jsonl.")
    version = int(choice("--qasm", "2" if qasm is None else qasm.removesuffix(".0"), ("2", "3")))
    if output:
        check_writable(output)
    options = {"scheme": "parallel"} | options
    run = _run(state, checkpoint, options)
    if not (batches := run.ask()):
        if output:
            run.result().save(output)
        return report.result(run.result(), as_json=as_json)
    number = run._run.jobs_done + 1
    place = Path(folder or Path(checkpoint).with_suffix(".jobs"), f"job-{number}")
    manifest = {
        "job": number,
        # The seeds tell this job from that of the same number in another run.
        "seeds": [batch.seed for batch in batches],
        "checkpoint": os.path.relpath(checkpoint, place),
        "state": os.path.relpath(state, place) if state and os.path.isfile(state) else None,
        "name": state,
        "options": options,
    }
    if (place / _MANIFEST).exists() and _manifest(place)["seeds"] != manifest["seeds"]:
        raise InputError(f"{str(place)!r} holds a job of another run. Choose another --folder.")
    folded = Apparatus(options.get("mitigation")).capabilities.noisy
    try:
        (place / UNFENCED if folded else place).mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise cannot_write(place, error) from error
    empty = Circuit(batches[0].circuit.qubits, [])
    preparation = (
        empty if state is None else read_state(state, read_as=options.get("read_as")).circuit()
    )
    for name, content in job_files(batches, preparation, folded=folded, version=version):
        write_atomically(place / name, content.encode())
    write_atomically(place / _MANIFEST, json.dumps(manifest, indent=1).encode())
    circuits = sum(len(batch.values) for batch in batches)
    shots = sum(len(batch.values) * (batch.shots or 0) for batch in batches)
    print(
        json.dumps({"job": number, "folder": str(place), "circuits": circuits, "shots": shots})
        if as_json
        else f"Job {number} is in {place}: {circuits:,} circuits, {shots:,} shots.\n"
        f"Save its counts there as counts.csv, and run: qhopm tell {place}"
    )
    if folded and not as_json:
        print(
            "Barriers keep a compiler from cancelling the repeated gates. Cirq rejects them, so "
            f"give it the copies in {place / UNFENCED}, and do not optimise those."
        )
    return report.WAITING


def tell(job: str, counts: str | None, *, reverse_bits: bool = False, force: bool = False) -> int:
    """Record the counts of the job in a folder that `ask` wrote."""
    place = Path(job)
    manifest = _manifest(place)
    state = str(place / manifest["state"]) if manifest["state"] else manifest["name"]
    run = _run(state, existing_file(place / manifest["checkpoint"]), manifest["options"])
    if run._run.jobs_done >= manifest["job"]:
        raise InputError(
            f"The counts of job {manifest['job']} were already recorded. Nothing was changed. Run "
            "qhopm ask for the next job."
        )
    batches = run._run.waiting()
    if [batch.seed for batch in batches] != manifest["seeds"]:
        raise InputError(
            f"{job!r} is not the job that the checkpoint waits for. Run qhopm ask to write that "
            "job."
        )
    if counts is None:
        as_json = place / "counts.json"
        counts = str(as_json if as_json.exists() else place / "counts.csv")
    found, warnings = read_counts(existing_file(counts), batches, reverse=reverse_bits)
    for warning in warnings:
        print(f"Warning: {warning}")
    run.tell(found, force=force)
    if note := missing_shots(found, batches):
        print(note)
    print(f"Job {manifest['job']} is recorded. Run qhopm ask again for the next job or the result.")
    return 0


def _run(state: str | None, checkpoint: str | Path, options: dict[str, Any]) -> qhopm.Run:
    backend = Apparatus(options.get("mitigation"))
    return qhopm.Run(state, backend=backend, checkpoint=checkpoint, **options)


def _manifest(place: Path) -> dict[str, Any]:
    kinds = {"job": int, "seeds": list, "checkpoint": str, "options": dict}
    try:
        found = json.loads(text.read_text(place / _MANIFEST))
        if all(isinstance(found[name], kind) for name, kind in kinds.items()):
            return {"state": None, "name": None} | found
    except (InputError, ValueError, LookupError, TypeError):
        pass
    raise InputError(
        f"{str(place)!r} has no readable {_MANIFEST}. Give a job's folder, as qhopm ask wrote it."
    )
