"""`qhopm.layers`."""

from qhopm._reading import read_state
from qhopm_core import StatePreparer
from qhopm_core.states.layers import layers_of


def layers(circuit: object) -> dict[str, StatePreparer]:
    """The state after each layer of a circuit in any form, labelled for `survey`.

    >>> list(layers("ghz:3"))
    ['layer 1', 'layer 2', 'layer 3']
    """
    return layers_of(read_state(circuit))
