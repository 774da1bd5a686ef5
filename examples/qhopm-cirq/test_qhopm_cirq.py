import pytest

import qhopm
from qhopm_backends.conformance import assert_conforms


@pytest.mark.parametrize("rows", [32, pytest.param(1100, marks=pytest.mark.slow)])
def test_the_backend_conforms(rows):
    assert_conforms("cirq", rows=rows)


def test_one_method_gives_a_scheme_an_update_rule_and_a_mitigation():
    options = {"scheme": "direct", "update": "shifted", "mitigation": "zne"}
    result = qhopm.estimate("w:3", backend="cirq", precision=0.01, starts=3, seed=1, **options)
    assert abs(result.entanglement - 5 / 9) < 4 * result.stderr < 0.05
