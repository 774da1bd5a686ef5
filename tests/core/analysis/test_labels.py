"""The spellings of outcomes and of bases."""

import pytest

from qhopm_core import InputError
from qhopm_core.analysis.labels import basis_labels, outcome_bits
from qhopm_core.analysis.measurements import checked_counts


@pytest.mark.parametrize(
    "keys",
    [
        ["0x0", "0x1", "0X6"],
        ["0b0", "0b001", "0b110"],
        [0, 1, 6],
        [0, 1, 110],
        ["0.0", "1.0", "6.0"],
        ["0.00E+00", "1,00E+00", "1.10E+02"],
        ["000", "001", "110.0"],
        [(0, 0, 0), (False, False, True), "(1, 1, 0)"],
        ["'000", '="001"', "|1 10⟩"],
        ["+++", "++−", "--+"],
        [(1, 1, 1), "+1 +1 -1", (-1, -1, 1)],
        ["HHH", "HHV", "VVH"],
    ],
)
def test_spellings_of_outcomes(keys):
    assert outcome_bits(keys, 3) == ["000", "001", "110"]


@pytest.mark.parametrize(
    ("keys", "width", "message"),
    [
        (["0", "10", "11"], 4, "Row 1: .*could be a decimal"),
        (["00", "1"], 2, "Row 1: .*not 2 bits"),
        (["00", "02"], 2, "Row 1: .*not 2 bits"),
        ([1, 2, 3, 4], 2, "Row 3: .*not 2 bits"),
        (["0", "1"], 2, "not 2 bits"),
        (["1", "-1"], 2, "not 2 bits"),
        (["0x4"], 2, "not 2 bits"),
        (["0", "1.01E+05"], 6, "spreadsheet"),
        (["0", "1" * 15 + "000"], 18, "spreadsheet"),
    ],
)
def test_outcomes_that_are_refused(keys, width, message):
    with pytest.raises(InputError, match=message):
        outcome_bits(keys, width)


def test_polarisations_are_read_against_their_basis():
    assert outcome_bits(["VA", "VA", "HL"], 2, bases=["HD", "VA", "ZY"]) == ["11", "00", "01"]
    with pytest.raises(InputError, match="no outcome of the basis"):
        outcome_bits(["VA"], 2, bases=["HR"])


def test_spellings_of_bases():
    assert basis_labels(["xz", "X Z", ("X", "Z"), "('X', 'Z')", "X⊗Z"]) == ["XZ"] * 5
    assert basis_labels(["X1 Z2", "Y1Y2"]) == ["XZ", "YY"]
    for labels in (["X0 Z1", "X1 Z2"], ["X1 Z0"], ["-XZ"]):
        with pytest.raises(InputError, match="the basis"):
            basis_labels(labels)


def test_the_identity_is_z_with_a_warning():
    found = checked_counts(["XI"], [{"01": 3}])
    assert found.axes[0, 1].tolist() == [0, 0, 1]
    assert "letter I" in found.notices[0].text


def test_whole_numbers_are_counts_whatever_their_total():
    found = checked_counts(["XX"], [{"00": 60, "11": 40}], shots=10**5)
    assert found.shots == 100
    assert "percentages" in found.notices[0].text
    assert checked_counts(["XX", "ZZ"], [{"00": 0.6, "11": 0.4}, {"00": 1}], shots=50).shots == 100
