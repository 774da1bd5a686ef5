"""What every kind of chart needs: axes, and names for what is drawn."""

from collections.abc import Sequence
from typing import Any

from qhopm_core.support.text import printable

#: The settings that tell two runs of one state apart.
TELLING = ("method", "backend", "device", "noise", "scheme", "mitigation", "update", "shots")


def new_axes() -> Any:
    """Axes in a new figure of pyplot's."""
    from matplotlib import pyplot

    return pyplot.subplots(layout="constrained")[1]


def names_of(runs: Sequence[Any], first: str) -> list[str]:
    """Each run's setting `first`, with those that differ between the runs."""
    differing = [key for key in TELLING if len({str(run.settings.get(key)) for run in runs}) > 1]
    if "method" in differing:  # of which the rest then follow
        measured = [run for run in runs if run.settings.get("method") != "classical"]
        differing = [k for k in TELLING if len({str(r.settings.get(k)) for r in measured}) > 1]
        differing.insert(0, "method")
    forms = {"shots": "{} shots", "mitigation": "mitigation {}"}
    return [
        ", ".join(
            forms.get(key, "{}").format(run.settings[key])
            for key in (first, *differing)
            if run.settings.get(key)
        )
        for run in runs
    ]


def as_text(name: object) -> str:
    """A file's name must not be read as mathematics, or hidden for its leading underscore."""
    text = printable(name)[:80].replace("$", r"\$")
    return " " + text if text.startswith("_") else text
