import numpy as np
import pytest

import reference
from qhopm import InputError, Outcomes

TABLE = np.array([[1, 2, 0, 0], [0, 0, 1, 0]])
COUNTS = [{"00": 1, "01": 2}, {"10": 1}]
BOTH = Outcomes.from_table(TABLE)


def test_every_form_has_the_same_bit_order():
    rows = [Outcomes.from_samples([[[0, 1], [0, 0], [0, 1]]]), Outcomes.from_samples([[[1, 0]]])]
    repeated = Outcomes(2, [1, 0, 0, 0], [[1, 0], [0, 1], [0, 0], [0, 1]], [1, 1, 1, 1])
    for outcomes in (BOTH, Outcomes.from_counts(COUNTS, 2), Outcomes.stacked(rows), repeated):
        assert outcomes.to_counts() == outcomes.merged().to_counts() == COUNTS
        assert outcomes.total().tolist() == [3, 1]
        assert np.array_equal(reference.as_table(outcomes.plus(BOTH)), 2 * TABLE)


def test_readout_error_matches_the_confusion_matrices():
    errors = [(0.1, 0.3), (0.02, 0.2)]
    confusion = reference.kron([np.array([[1 - a, b], [a, 1 - b]]) for a, b in errors])
    wanted = TABLE @ confusion.T
    np.testing.assert_allclose(reference.as_table(BOTH.misread(errors, None)), wanted)
    drawn = Outcomes.from_table(TABLE * 10**6).misread(errors, np.random.default_rng(1))
    np.testing.assert_allclose(reference.as_table(drawn) / 10**6, wanted, atol=5e-3)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: Outcomes(1, [0], [0, 1], [1]), "shapes"),
        (lambda: Outcomes.from_table(np.ones((2, 3))), r"shape \(2, 3\)"),
        (lambda: Outcomes.from_table(TABLE * 1j), "complex"),
        (lambda: Outcomes.from_samples([[0, 1]]), "rows, shots, m"),
        (lambda: Outcomes.from_samples([[[1, -1]]]), "-1, which is not a bit"),
        (lambda: Outcomes.from_counts([{"0x1": 1}], 2), "'0x1'"),
        (lambda: Outcomes.stacked([]), "at least one"),
        (lambda: BOTH.plus(Outcomes.from_table(np.eye(2))), r"\[1, 2\]"),
        (lambda: BOTH.plus(Outcomes.from_table(TABLE[:1])), "stacked"),
        (lambda: BOTH.misread([(0.1, 0.1)], None), "2 measured qubits"),
        (lambda: BOTH.misread([(0, 0), (0, 1.5)], None), "1.5"),
    ],
)
def test_bad_input_is_refused(call, message):
    with pytest.raises(InputError, match=message):
        call()
