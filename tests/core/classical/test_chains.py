"""Infinite and periodic chains, blocks of sites, and long chains."""

import math
from functools import reduce

import numpy as np
import pytest
from hypothesis import given, seed, settings
from hypothesis import strategies as st

import qhopm
from qhopm_core import InputError
from qhopm_core.classical.newton import Newton

AKLT = np.zeros((2, 3, 2))
AKLT[0, 0, 1], AKLT[0, 1, 0], AKLT[1, 1, 1], AKLT[1, 2, 0] = 2**0.5, -1, 1, -(2**0.5)
AKLT_BITS = math.log2(3 / 2)


def aklt(sites, end=0):
    return qhopm.mps_state([AKLT[:1], *[AKLT] * (sites - 2), AKLT[:, :, end : end + 1]])


def noise(rng, *shape):
    return rng.standard_normal(shape) + 1j * rng.standard_normal(shape)


def random_tensors(rng, bonds, dims):
    return [noise(rng, bonds[k], d, bonds[k + 1]) for k, d in enumerate(dims)]


def traced(tensors):
    whole = reduce(lambda a, b: np.tensordot(a, b, 1), tensors)
    vector = np.trace(whole, axis1=0, axis2=-1).ravel()
    return vector / np.linalg.norm(vector)


def infinite(cell, **options):
    return qhopm.classical(qhopm.mps_state(cell, "infinite"), seed=1, **{"starts": 2} | options)


def gauged(tensor, rng):
    gauge = noise(rng, len(tensor), len(tensor))
    return 7j * np.tensordot(gauge, tensor, 1) @ np.linalg.inv(gauge)


def bits_a_site(cell, product):
    """From the tensors as they were given, by the two transfer matrices."""
    cell = cell * (len(product) // len(cell))
    overlap = reduce(np.matmul, [v.conj() @ t for v, t in zip(product, cell, strict=True)])
    norm = reduce(np.matmul, [sum(np.kron(m, m.conj()) for m in t.swapaxes(0, 1)) for t in cell])
    top = [np.abs(np.linalg.eigvals(matrix)).max() for matrix in (overlap, norm)]
    return -math.log2(top[0] ** 2 / top[1]) / len(cell)


def test_infinite_aklt_doubles_its_period_and_is_saved(tmp_path):
    result = infinite([gauged(AKLT, np.random.default_rng(0))])
    assert result.log_entanglement_per_site == pytest.approx(AKLT_BITS, abs=1e-9)
    assert result.log_entanglement == pytest.approx(2 * AKLT_BITS)
    assert (result.entanglement, result.settings["period"], result.reliable) == (1, 2, True)
    assert 0 < result.log_lower_bound_per_site <= result.log_entanglement_per_site
    assert "0.584963 bits a site" in str(result)
    assert result.to_dict()["log_lower_bound_per_site"] == result.log_lower_bound_per_site
    result.save(tmp_path / "aklt.json")
    loaded = qhopm.load(tmp_path / "aklt.json")
    assert (loaded, str(loaded)) == (result, str(result))


@seed(1)
@settings(max_examples=3, deadline=None)
@given(st.integers(0, 2**32), st.sampled_from([(2,), (3, 2)]))
def test_an_infinite_chain_has_the_overlap_that_it_reports(number, dims):
    cell = random_tensors(np.random.default_rng(number), [*[2, 3][: len(dims)], 2], dims)
    result = infinite(cell)
    value = bits_a_site(cell, result.product_state)
    assert result.log_entanglement_per_site == pytest.approx(value, abs=1e-9)
    assert result.log_lower_bound_per_site <= value + 1e-9


def test_an_infinite_chain_is_the_slope_of_finite_ones():
    (tensor,) = cell = random_tensors(np.random.default_rng(3), [3, 3], [2])
    short, long = (
        qhopm.classical(qhopm.mps_state([tensor[:1], *cell * n, tensor[..., :1]]), seed=1, starts=8)
        for n in (36, 48)
    )
    slope = (long.log_entanglement - short.log_entanglement) / 12
    assert infinite(cell).log_entanglement_per_site == pytest.approx(slope, abs=1e-4)


@pytest.mark.parametrize(("step", "period"), [(0, 1), (1, 2)])
def test_ghz_and_neel_cats_have_nothing_for_each_site(step, period):
    cat = np.zeros((2, 2, 2))
    cat[0, 0, step] = cat[1, 1, 1 - step] = 1
    result = infinite([gauged(cat, np.random.default_rng(1))])
    assert (result.log_entanglement, result.entanglement, result.proven) == (0, 0, True)
    assert result.settings["period"] == period


@pytest.mark.parametrize(("weight", "bits"), [(1, 0), (0.9, AKLT_BITS)])
def test_a_branch_counts_only_if_its_norm_keeps_up(weight, bits):
    cell = np.zeros((3, 3, 3))
    cell[:2, :, :2], cell[2, 0, 2] = AKLT / 3**0.5, weight
    result = infinite([gauged(cell, np.random.default_rng(2))])
    assert result.log_entanglement_per_site == pytest.approx(bits, abs=1e-8)


@pytest.mark.parametrize("number", range(2))
def test_a_wide_cat_keeps_every_branch(number):
    rng = np.random.default_rng(number)
    cell = np.zeros((14, 3, 14))
    cell[:12, :, :12] = np.kron(np.eye(6)[:, None], AKLT / 3**0.5)
    copies = infinite([gauged(cell, rng)], starts=1)
    assert copies.log_entanglement_per_site == pytest.approx(AKLT_BITS, abs=1e-8)
    cell[12, 0, 12], cell[13, 1, 13] = 1, 0.9
    assert infinite([gauged(cell, rng)]).log_entanglement == 0


def test_an_infinite_chain_in_blocks():
    (tensor,) = random_tensors(np.random.default_rng(5), [2, 2], [2])
    result = infinite([tensor], parties=[range(5)], starts=1)
    block = reduce(lambda a, b: np.tensordot(a, b, 1), [tensor] * 5).reshape(2, 32, 2)
    value = bits_a_site([block], result.product_state)
    assert result.log_entanglement_per_site == pytest.approx(value, abs=1e-9)


def test_what_an_infinite_chain_cannot_do():
    state = qhopm.mps_state([np.arange(8).reshape(2, 2, 2)], "infinite")
    for call in (qhopm.estimate, qhopm.certify):
        with pytest.raises(InputError, match="infinite chain"):
            call(state)
    for option in ({"keep": [0]}, {"separable": 2}, {"update": "hopm"}, {"dims": [2]}):
        with pytest.raises(InputError, match="infinite chain"):
            qhopm.classical(state, **option)


@pytest.mark.parametrize(
    ("tensors", "boundary", "text"),
    [
        ([], "open", "Cannot read"),
        ("ghz", "open", "Cannot read"),
        ([AKLT], "open", "bonds of 1"),
        ([AKLT[:1]], "periodic", "the same bond"),
        ([AKLT], "closed", "boundary"),
        ([0 * AKLT], "infinite", "zeros"),
        ([np.nan * AKLT], "infinite", "NaN"),
        ([AKLT * [[[0, 1]], [[0, 0]]]], "infinite", "vanishes"),
    ],
)
def test_bad_tensors_are_refused(tensors, boundary, text):
    with pytest.raises(InputError, match=text):
        qhopm.mps_state(tensors, boundary)


def test_a_sweep_tells_infinite_chains_apart():
    def pairs(angle):
        first = np.diag([math.cos(angle), math.sin(angle)])[None]
        return qhopm.mps_state([first, np.eye(2)[:, :, None]], "infinite")

    results = qhopm.sweep(pairs, [0.3, 0.6], method="classical", seed=1, starts=2, workers=1)
    found = [result.log_entanglement_per_site for result in results]
    assert found == pytest.approx(-np.log2(np.cos([0.3, 0.6])))


@pytest.mark.parametrize("grouped", [False, True])
def test_tenpy_singlets_with_charges(grouped):
    tenpy = pytest.importorskip("tenpy")
    site = tenpy.SpinHalfSite(conserve="Sz")
    state = tenpy.MPS.from_singlets(site, 4, [(0, 1), (2, 3)], bc="infinite")
    if grouped:
        state.roll_mps_unit_cell(1)
        state.group_sites(2)
    result = qhopm.classical(state, seed=1, starts=2)
    assert result.log_entanglement_per_site == pytest.approx(1 if grouped else 0.5)


@pytest.mark.slow
@pytest.mark.parametrize(("field", "bits"), [(1.13, 0.090984), (2, 0.024342)])
def test_the_infinite_ising_chain(field, bits):
    tenpy = pytest.importorskip("tenpy")
    model = tenpy.TFIChain({"L": 2, "g": field, "bc_MPS": "infinite", "conserve": "parity"})
    state = tenpy.MPS.from_lat_product_state(model.lat, [["up"]])
    options = {"trunc_params": {"chi_max": 16, "svd_min": 1e-10}, "max_E_err": 1e-11}
    tenpy.algorithms.dmrg.run(state, model, options)
    result = qhopm.classical(state, seed=1, gap=0.02 * bits)
    assert result.log_entanglement_per_site == pytest.approx(bits, abs=1e-6)
    assert 0.98 * bits <= result.log_lower_bound_per_site <= result.log_entanglement_per_site


@seed(2)
@settings(max_examples=15, deadline=None)
@given(st.integers(0, 2**32), st.lists(st.integers(2, 3), min_size=1, max_size=6))
def test_a_ring_is_the_trace_of_its_tensors(number, dims):
    rng = np.random.default_rng(number)
    bonds = rng.integers(1, 4, len(dims)).tolist()
    tensors = random_tensors(rng, [*bonds, bonds[0]], dims)
    state = qhopm.mps_state(tensors, "periodic")
    np.testing.assert_allclose(state.vector(), traced(tensors), atol=1e-11)


def test_the_aklt_ring():
    result = qhopm.classical(qhopm.mps_state([AKLT] * 20, "periodic"), seed=1, starts=4)
    assert result.log_entanglement == pytest.approx(20 * AKLT_BITS, abs=1e-6)


def test_blocks_agree_with_the_dense_solver():
    dims = [2, 3, 2, 2, 2, 3, 2, 2, 3, 2, 2]
    tensors = random_tensors(np.random.default_rng(4), [1, *[2] * 10, 1], dims)
    parties = [[7, 8, 10, 9], [0, 1, 2], [4, 3, 5, 6]]
    state = qhopm.mps_state(tensors)
    result = qhopm.classical(state, parties=parties, seed=1)
    dense = qhopm.classical(state, parties=parties, seed=1, representation="dense")
    assert result.entanglement == pytest.approx(dense.entanglement, abs=1e-9)
    vector = traced(tensors).reshape(dims).transpose(np.concatenate(parties)).ravel()
    overlap = np.vdot(reduce(np.kron, result.product_state), vector)
    assert abs(overlap) == pytest.approx(result.eigenvalue)


def test_aklt_in_blocks_of_ten():
    result = qhopm.classical(aklt(100), parties=np.arange(100).reshape(10, 10), seed=1, starts=4)
    assert result.log_entanglement == pytest.approx(9, abs=1e-3)
    assert result.product_state.shape == (10, 3**10)


def test_the_halves_of_a_wide_state_have_empty_factors(tmp_path):
    result = qhopm.classical("ghz:100", parties=[range(50), range(50, 100)], seed=1)
    assert (result.entanglement, result.proven) == (pytest.approx(0.5), True)
    assert [len(factor) for factor in result.product_state] == [0, 0]
    result.save(tmp_path / "halves.json")
    assert qhopm.load(tmp_path / "halves.json") == result


@pytest.mark.slow
def test_a_long_chain_needs_few_starts():
    result = qhopm.classical(aklt(1000), seed=1)
    assert result.log_entanglement == pytest.approx(1000 * AKLT_BITS - 1, abs=1e-8)
    assert result.proven
    assert result.history.size < 600


@pytest.mark.slow
def test_newton_steps_reach_what_sweeps_reach(monkeypatch):
    rng = np.random.default_rng(6)
    bonds = [1, *rng.integers(2, 4, 79), 1]
    state = qhopm.mps_state(random_tensors(rng, bonds, rng.integers(2, 4, 80)))
    stepped = qhopm.classical(state, seed=1, starts=8)
    monkeypatch.setattr(Newton, "suits", lambda network: False)
    swept = qhopm.classical(state, seed=1, starts=8)
    assert stepped.log_entanglement == pytest.approx(swept.log_entanglement, abs=1e-8)


def test_a_w_like_cell_is_the_product_state_that_it_tends_to():
    cell = np.zeros((2, 2, 2))
    cell[0, 0, 0] = cell[1, 0, 1] = cell[0, 1, 1] = 1
    assert infinite([cell]).log_entanglement_per_site == pytest.approx(0, abs=1e-9)


def test_a_slow_twist_takes_few_sweeps():
    # These ends turn the Néel axis by π, shared among the bonds. That holds to order 1/sites³.
    sites = 200
    result = qhopm.classical(aklt(sites, end=1), seed=1, starts=2)
    twist = -2 * (sites + 1) * math.log2(math.cos(math.pi / (2 * sites + 2)))
    assert result.log_entanglement == pytest.approx(sites * AKLT_BITS - 1 + twist, abs=1e-5)
    assert result.converged
    assert len(result.history) < 80
