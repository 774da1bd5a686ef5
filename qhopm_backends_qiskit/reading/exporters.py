"""Mending what exporters write that is not OpenQASM, yet has one clear meaning.

Every line stays where it was.
"""

import re

_GLOBAL_PHASE = re.compile(r"^gphase\([^;(){}\n]*\)(?: *\w+\[\d+\],?)* *;", re.MULTILINE)
_PREPARATION = re.compile(
    r"^(gate ((?:initialize|state_preparation)\w*)\((?:param0|_gate_p_0)[\w, ]*\)[\w, ]*\{)"
    r"((?: reset \w+;)*)([^{}]*\})",
    re.MULTILINE,
)
_PARAMETER = re.compile(r"\b(?:param|_gate_p_)\d")
_CALL = re.compile(r"\b((?:initialize|state_preparation)\w*)\(([^;{}\n]*)\) ([\w\[\], ]+);")


def mended(text: str, version: int) -> str:
    """`text` as a parser of that version accepts it."""
    if version == 2 and not re.search(r"\bgate\s+gphase\b", text):
        # PennyLane borrows this statement from version 3. Nothing can control it in version 2.
        text = _GLOBAL_PHASE.sub("", text)
    return _mended_preparations(text)


def _mended_preparations(text: str) -> str:
    """Qiskit puts resets inside `gate initialize`, and passes amplitudes that it never uses."""
    resets: dict[str, bool] = {}

    def definition(match: re.Match[str]) -> str:
        head, name, own_resets, body = match.groups()
        qubits = head[head.index(")") + 1 : -1].replace(",", " ").split()
        if _PARAMETER.search(body) or own_resets not in (
            "",
            "".join(f" reset {q};" for q in qubits),
        ):
            return match[0]
        resets[name] = bool(own_resets)
        return head + body

    def call(match: re.Match[str]) -> str:
        name, amplitudes, qubits = match.groups()
        if name not in resets:
            return match[0]
        before = "".join(f"reset {qubit}; " for qubit in qubits.split(",") if resets[name])
        return f"{before}{name}({'0,' * amplitudes.count(',')}0) {qubits};"

    text = _PREPARATION.sub(definition, text)
    return _CALL.sub(call, text) if resets else text
