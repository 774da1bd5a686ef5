from dataclasses import replace
from itertools import combinations
from pathlib import Path

import numpy as np
import pytest
from scipy.spatial.distance import pdist

import qhopm
from qhopm._cli import main
from qhopm_core.results.certified import Share
from qhopm_core.results.map_layout import extent, layout

Figure = pytest.importorskip("matplotlib.figure").Figure
SAMPLES = Path(__file__).parents[2] / "samples"


def lattice(height, width):
    sites = np.arange(height * width).reshape(height, width)
    ends = [(sites[:, :-1], sites[:, 1:]), (sites[:-1], sites[1:])]
    return [(int(a), int(b)) for x, y in ends for a, b in zip(x.flat, y.flat, strict=True)]


def heavy_hex(lines, length):
    edges = [(a + k * length, b + k * length) for k in range(lines) for a, b in lattice(1, length)]
    ends = [k * length + at for k in range(lines - 1) for at in range(2 * (k % 2), length, 4)]
    return edges + [(q + d, lines * length + k) for d in (0, length) for k, q in enumerate(ends)]


def ring(size):
    return [(k, (k + 1) % size) for k in range(size)]


def laid(edges, spare=0):
    """The places of a renumbered graph, and its edges as steps between them."""
    size = 1 + max(map(max, edges)) + spare
    names = np.random.default_rng(1).permutation(size).tolist()
    places = layout(size, tuple((names[a], names[b]) for a, b in edges))[names]
    return places, np.array([places[a] - places[b] for a, b in edges])


def closest(places):
    return pdist(np.c_[places.real, places.imag]).min()


@pytest.mark.parametrize(
    ("edges", "shape"),
    [
        (lattice(1, 12), (11, 0)),
        (lattice(1, 100), (12, 7)),
        (ring(42), (6, 5)),
        (lattice(7, 7), (6, 6)),
        (lattice(30, 2), (29, 1)),
        (heavy_hex(8, 15), (14, 14)),
        (heavy_hex(20, 41), (40, 38)),
    ],
)
def test_lattices_stand_upright_and_untangled(edges, shape):
    places, steps = laid(edges)
    assert set(steps.tolist()) <= {1, -1, 1j, -1j}
    assert closest(places) == 1
    assert extent(places) == shape


@pytest.mark.parametrize("size", [3, 40, 41, 101])
def test_a_ring_closes(size):
    places, steps = laid(ring(size))
    assert abs(steps).max() < 1.42
    assert closest(places) > 0.99


@pytest.mark.parametrize(
    "edges",
    [
        [(0, k) for k in range(1, 30)],
        list(combinations(range(6), 2)),
        [(k, (k - 1) // 2) for k in range(1, 63)],
        [*lattice(4, 4), *((a + 16, b + 16) for a, b in ring(7)), (25, 26)],
    ],
)
def test_qubits_of_any_graph_stay_apart(edges):
    assert closest(laid(edges, spare=3)[0]) > 0.7


@pytest.fixture
def old():
    return qhopm.load(SAMPLES / "certificate_v1.json")


@pytest.fixture
def chain(old):
    """Eight qubits, with a dead coupler between 2 and 3."""
    edges = lattice(1, 8)
    return replace(
        old,
        qubits=8,
        confidence=0.99,
        couplings=tuple(edges),
        pair_lower_bounds={edge: 0.0 if edge == (2, 3) else 0.3 for edge in edges},
        relative_entropy_lower_bound=1.2399,
        regions=(Share((0, 1), 0.2), Share((4, 5, 6), 1.2)),
        depth=3,
        block=(4, 5, 6),
        depth_by_qubit=(2, 2, 1, 1, 3, 3, 3, 2),
    )


def drawn(result, **options):
    return qhopm.plot(result, ax=Figure().subplots(), **options)


def numbered(ax):
    return {int(text.get_text()): complex(*text.get_position()) for text in ax.texts}


def fill_at(ax, place):
    """The colour of the topmost disc round a place."""
    fills = [
        np.broadcast_to(marks.get_facecolor(), (len(marks.get_paths()), 4))[k]
        for marks in sorted(ax.collections, key=lambda marks: marks.zorder)
        for k, path in enumerate(marks.get_paths())
        if marks.zorder > 0 and path.contains_point((place.real, place.imag))
    ]
    return tuple(fills[-1][:3])


@pytest.mark.parametrize(
    ("show", "claim"),
    [
        (None, "6 of 7 coupled pairs are entangled, and they connect 5 qubits"),
        ("regions", "≥ 1.23 bits (0.154 a qubit)"),
        ("depth", "At least 3 qubits"),
    ],
)
def test_each_map_states_its_claim_and_crosses_out_a_dead_coupler(chain, show, claim):
    ax = drawn(chain, show=show)
    title, at = " ".join(ax.get_title().split()), numbered(ax)
    assert claim in title
    assert "99% confidence" in title
    (crosses,) = ax.lines
    assert [complex(*xy) for xy in crosses.get_xydata()] == [(at[2] + at[3]) / 2]


def test_without_pairs_regions_are_darker_with_more_bits_and_weak_qubits_are_orange(chain):
    ax = drawn(replace(chain, pair_lower_bounds={}))
    fills = {qubit: fill_at(ax, place) for qubit, place in numbered(ax).items()}
    assert sum(fills[4]) == sum(fills[6]) < sum(fills[0]) < sum(fills[7]) == 3
    assert [qubit for qubit, (red, _, blue) in fills.items() if red > blue + 0.3] == [2, 3]


def test_qubits_are_not_blamed_where_the_depth_does_not_test_them_all(chain):
    ax = drawn(replace(chain, pair_lower_bounds={}, depth_by_qubit=(1,) * 8), show="depth")
    assert {fill_at(ax, place) for place in numbered(ax).values()} == {(1, 1, 1)}


def test_a_failure_is_not_worded_as_a_claim(chain):
    failed = replace(chain, entangled=False, regions=(), pair_lower_bounds={(0, 1): 0.0})
    for show in ("pairs", "regions", "depth"):
        title = " ".join(drawn(failed, show=show).get_title().split())
        assert "may be" in title
        assert "tested at 99%" in title


def test_depths_follow_the_order_of_keep(chain):
    kept = replace(
        chain,
        qubits=5,
        settings={"keep": [6, 0, 5, 1, 4]},
        depth_by_qubit=(3, 2, 3, 2, 3),
        pair_lower_bounds={},
    )
    ax = drawn(kept, show="depth")
    shade = {qubit: sum(fill_at(ax, place)) for qubit, place in numbered(ax).items()}
    assert shade[4] == shade[5] == shade[6] < shade[0] == shade[1] < shade[2] == shade[7]
    bars = drawn(kept, kind="depth").patches
    heights = {round(bar.get_center()[0]): bar.get_height() for bar in bars}
    assert heights == {0: 2, 1: 2, 4: 3, 5: 3, 6: 3}


def test_coordinates_are_saved_and_place_the_qubits(chain, tmp_path):
    places = tuple((10.0 * (q % 2), 10.0 * (q // 2)) for q in range(8))
    replace(chain, coordinates=places).save(tmp_path / "a.json")
    loaded = qhopm.load(tmp_path / "a.json")
    assert loaded.coordinates == places
    assert numbered(drawn(loaded)) == {q: complex(q % 2, q // 2) for q in range(8)}
    for useless in (places[:3], ((0.0, 0.0),) * 8):
        assert numbered(drawn(replace(chain, coordinates=useless))) == numbered(drawn(chain))


@pytest.mark.parametrize("places", [[1, 2], [(1, 2, 3)], [(0, np.nan)], None])
def test_a_backends_coordinates_are_checked(places):
    with pytest.raises(qhopm.InputError, match="pair of finite numbers"):
        qhopm.Compiled(two_qubit_gates=0, depth=1, coordinates=places)


def test_numbers_too_small_to_read_are_left_out(chain):
    wide = replace(chain, qubits=1000, couplings=tuple(lattice(1, 1000)), depth_by_qubit=())
    assert not drawn(wide).texts


def test_earlier_certificates_keep_their_bar_chart(old, chain):
    assert old.coordinates == ()
    wide = replace(chain, couplings=(), regions=(), pair_lower_bounds={})
    assert len(drawn(wide).patches) == 8
    for result, options in ((old, {}), (wide, {"kind": "map"})):
        with pytest.raises(qhopm.InputError, match="no map to draw"):
            drawn(result, **options)


def test_bad_choices_are_named(chain):
    for result, options, text in (
        (chain, {"show": "edges"}, "edges"),
        (chain, {"kind": "bars"}, "bars"),
        (chain, {"kind": "depth", "show": "pairs"}, "does not apply"),
        (replace(chain, pair_lower_bounds={}), {"show": "pairs"}, "pairs=True"),
        ([chain, chain], {}, "not 2 results"),
        (qhopm.load(SAMPLES / "result_v1.json"), {"kind": "map"}, "not one Result"),
    ):
        with pytest.raises(qhopm.InputError, match=text):
            drawn(result, **options)


def test_the_command_line_draws_maps(chain, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    chain.save("made.json")
    shared = {name: getattr(chain, name) for name in ("qubits", "couplings", "regions")}
    replace(qhopm.load(SAMPLES / "analysis_v1.json"), entangled=True, **shared).save("found.json")
    for line, text in (
        ("plot made.json", "6 of 7 coupled pairs"),
        ("plot made.json --y depth", "At least 3 qubits"),
        ("plot found.json --kind map", "Relative entropy"),
        ("certify ghz:3 --precision 0.05 --seed 1", "Relative entropy"),
    ):
        assert main([*line.split(), "--plot", "map.svg"]) == 0
        assert text in Path("map.svg").read_text()
