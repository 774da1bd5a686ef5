import qhopm
from qhopm_backends.conformance import assert_conforms


def test_the_backend_conforms():
    assert_conforms("cirq")


def test_one_method_gives_a_scheme_an_update_rule_and_a_mitigation():
    options = {"scheme": "direct", "update": "shifted", "mitigation": "zne"}
    result = qhopm.estimate("w:3", backend="cirq", precision=0.01, starts=3, seed=1, **options)
    assert abs(result.entanglement - 5 / 9) < 4 * result.stderr < 0.05
