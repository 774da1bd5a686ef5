"""Assertions that the tests of every vector format share."""

import numpy as np
import pytest

from qhopm import InputError
from qhopm._reading import read_state


def assert_reads(state, wanted, *, warning=None, **options):
    read = read_state(state, **options)
    assert np.allclose(read.vector(), wanted)
    assert [warning in note for note in read.warnings] == [True] if warning else not read.warnings
    return read


def assert_refused(state, message, **options):
    with pytest.raises(InputError, match=message) as refusal:
        read_state(state, **options)
    assert str(refusal.value).isprintable()
