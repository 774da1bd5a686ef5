"""Sizes past which work is refused before anything is allocated."""

import os
from pathlib import Path

from qhopm_core.support.errors import InputError

MAX_QUBITS = 10_000
MAX_GATES = 2_000_000
MAX_CONTROLS = 10
MAX_SYNTHESIS_QUBITS = 14

_ASSUMED_MEMORY = 8 * 2**30
_CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


def check_qubits(count: int, what: str) -> None:
    """Refuse a register that is empty or wider than `MAX_QUBITS`."""
    if count < 1:
        raise InputError(f"{what} has no qubits. A state needs at least one.")
    if count > MAX_QUBITS:
        raise InputError(f"{what} has {count:,} qubits; the limit is {MAX_QUBITS:,}.")


def check_gates(count: int, what: str) -> None:
    """Refuse a circuit longer than `MAX_GATES`."""
    if count > MAX_GATES:
        raise InputError(
            f"{what} expands to more than {MAX_GATES:,} gates, which is the limit. "
            "Shorten the circuit, or give its state vector."
        )


def machine_memory() -> int:
    """Bytes of memory that this process may use at most."""
    try:
        total = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    except (AttributeError, ValueError, OSError):
        total = _ASSUMED_MEMORY
    for name in _CONTAINER_LIMITS:
        try:
            total = min(total, int(Path(name).read_text()))
        except (OSError, ValueError):
            continue
    return total


def check_memory(needed: int, what: str, *, instead: str) -> None:
    """Refuse work that needs `needed` bytes unless it fits. `instead` is a whole sentence."""
    if needed > 2**26 and needed > (available := machine_memory()):
        raise InputError(
            f"{what} needs {format_bytes(needed)} of memory, and this machine has "
            f"{format_bytes(available)}. {instead}"
        )


def format_bytes(count: int) -> str:
    """A byte count in binary units, or as a power of two when no unit is large enough."""
    for power, unit in enumerate(("B", "KiB", "MiB", "GiB", "TiB", "PiB", "EiB")):
        if count < 1000 * 1024**power:
            return f"{count / 1024**power:.3g} {unit}"
    return f"2^{count.bit_length() - 1} bytes"
