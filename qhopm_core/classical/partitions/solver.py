"""The entanglement of a pure state under `separable` or `producible`."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from qhopm_core.classical.bounds.budget import Budget
from qhopm_core.classical.chain import ChainNetwork
from qhopm_core.classical.dense import DenseNetwork
from qhopm_core.classical.finding import BITS, GAP, SEARCH, Finding, missed_gap
from qhopm_core.classical.network import Network
from qhopm_core.classical.options import Options, Partition
from qhopm_core.classical.partitions.chain import ChainSplitter, narrowed
from qhopm_core.classical.partitions.dense import DenseSplitter
from qhopm_core.classical.partitions.listing import Allowed
from qhopm_core.classical.partitions.search import PartitionSearch
from qhopm_core.classical.partitions.splitting import Splitter
from qhopm_core.classical.partitions.symmetric import WIDEST_WRITTEN, SymmetricSplitter
from qhopm_core.classical.proofs.proof import dense_tensor
from qhopm_core.classical.proofs.symmetric import Symmetric
from qhopm_core.classical.representation import Represented, represent
from qhopm_core.classical.solver import find
from qhopm_core.results.ranges import under
from qhopm_core.states.preparers import StatePreparer
from qhopm_core.support.errors import InputError
from qhopm_core.support.notices import Notice

# An MPS of up to this many amplitudes is expanded, to reach every cut.
_LARGEST_EXPANDED = 2**18
# A state further from symmetric than this would lose more in the bound than it gains.
_NEARLY_SYMMETRIC = 1e-8
# At most this many partitions get a full search, if their quick ln λ² is this close to the best.
_FINALISTS, _CLOSE = 4, 0.05
_ROUNDING, _MET = 1e-12, 1e-9


def find_pure(state: StatePreparer, options: Options) -> Finding:
    """`find`, over every allowed partition if `options` name some."""
    if not options.partitioned:
        return find(state, options)
    held = represent(state, options)
    parties = options.partition(len(held.site_dims))
    allowed = Allowed.of(options, len(parties))
    if allowed.largest == 1:
        return replace(find(state, options, held=held), partition=tuple(map(tuple, parties)))
    if not isinstance(options.init, str):
        raise InputError(
            "init gives product states, which fit only one partition. Leave it out, or name the "
            "partition in parties and leave out separable and producible."
        )
    network = held.network
    bases: dict[int, np.ndarray] = {}
    if isinstance(network, ChainNetwork):
        network, bases = narrowed(network)
    splitter = _splitter(network)
    search = PartitionSearch(splitter, allowed, options)
    partition, found, ceiling = _finish(state, held, splitter, search, options)

    log_bound = min(math.log(math.sqrt(ceiling) + splitter.allowance + 1e-300) + _ROUNDING, 0.0)
    found = replace(
        found, least_bits=BITS * log_bound, proven=log_bound - found.bits / BITS <= _MET
    )
    if not search.covered and not found.proven:
        advice = "Raise budget to cover more."
        if isinstance(splitter, ChainSplitter):
            advice = (
                "On a wide matrix product state, only runs of neighbouring sites and small groups "
                "of nearby sites are tried."
            )
        text = (
            "There are too many partitions to cover them all, so the value is the best that a "
            f"search found, and only an upper bound. {advice}"
        )
        found = found.noting(Notice(SEARCH, text))
    if options.gap and found.gap > options.gap:
        advice = (
            "A proof must cover every partition within budget, and each may have at most two "
            "groups larger than a qubit."
        )
        found = found.noting(missed_gap(found.gap, options.gap, advice))
    factor = splitter.grouped(partition).factor
    factors = [factor(place, vector) for place, vector in enumerate(found.factors)]
    if bases:
        factors = [
            _widened(vector, [bases.get(party, held.network.dims[party]) for party in group])
            for vector, group in zip(factors, partition, strict=True)
        ]
    return replace(
        found,
        partition=sites_of(partition, parties),
        factors=factors,
        has_angles=False,
        settings={**found.settings, **options.optional_settings()},
    )


def sites_of(partition: Partition, parties: Sequence[Sequence[int]]) -> Partition:
    """The groups by their sites, in the order that their factors hold them."""
    return tuple(tuple(site for party in group for site in parties[party]) for group in partition)


def _widened(vector: np.ndarray, bases: Sequence[np.ndarray | int]) -> np.ndarray:
    """A factor on its parties' whole spaces. One that was not narrowed gives its dimension."""
    shapes = [(basis, basis) if isinstance(basis, int) else basis.shape for basis in bases]
    whole, narrow = zip(*shapes, strict=True)
    if len(vector) != math.prod(narrow) or math.prod(whole) > _LARGEST_EXPANDED:
        return vector[:0]
    tensor = vector.reshape(narrow)
    for axis, basis in enumerate(bases):
        if not isinstance(basis, int):
            tensor = np.moveaxis(np.tensordot(basis, tensor, (1, axis)), 0, axis)
    return tensor.ravel()


def _splitter(network: Network) -> Splitter:
    symmetric = Symmetric.of(network, Budget(math.inf))
    # A dense vector's factors are always written out, which the Dicke states would not do.
    fits = isinstance(network, ChainNetwork) or len(network.dims) <= WIDEST_WRITTEN + 1
    if symmetric and symmetric.allowance < _NEARLY_SYMMETRIC and fits:
        return SymmetricSplitter(symmetric)
    if isinstance(network, DenseNetwork) or math.prod(network.dims) <= _LARGEST_EXPANDED:
        return DenseSplitter(dense_tensor(network).ravel(), network.dims)
    assert isinstance(network, ChainNetwork)
    return ChainSplitter(network)


def _finish(
    state: StatePreparer,
    held: Represented,
    splitter: Splitter,
    search: PartitionSearch,
    options: Options,
) -> tuple[Partition, Finding, float]:
    """The best partition after a full search of the leaders, its finding, and a bound on λ²."""
    crossed: list[Notice] = []

    def solved(partition: Partition, options: Options) -> Finding:
        network = splitter.grouped(partition).network
        if sum(d > 2 for d in network.dims) > 2:
            options = replace(options, gap=None)
        found = find(state, options, held=replace(held, network=network))
        least, faults = under("−log₂ λ² of one partition", found.proved_bits, found.bits)
        crossed.extend(faults)
        if partition in ceilings:
            ceilings[partition] = min(ceilings[partition], 0.5 ** (least or 0))
        # The gap that is missed or met is the whole result's, not this partition's.
        return found.without(GAP)

    ceilings, plain = dict(search.open), replace(options, gap=None)
    ranked = sorted(search.logs, key=lambda partition: -round(search.logs[partition], 11))
    results = {ranked[0]: solved(ranked[0], plain)}
    best = results[ranked[0]].overlap
    for partition in ranked[1:_FINALISTS]:
        close = search.logs[partition] > search.logs[ranked[0]] - _CLOSE
        if close and len(partition) > 2 and ceilings.get(partition, 1) > best * (1 + _MET):
            results[partition] = solved(partition, plain)
    best = max(found.overlap for found in results.values())
    if options.gap and search.covered:
        wanted = best + options.gap
        unproved = [partition for partition in ranked if ceilings.get(partition, 0) > wanted]
        for partition in unproved:
            gap = 0.99 * (wanted - min(math.exp(search.logs[partition]), best))
            shares = replace(options, gap=gap, budget=options.budget / len(unproved))
            proved = solved(partition, shares)
            if proved.overlap > best * (1 + _MET):
                results[partition] = proved
            if ceilings[partition] > wanted:
                break
    winner = min(results, key=lambda partition: round(results[partition].bits, 10))
    ceiling = 1.0 if crossed else max([search.ceiling, *ceilings.values()])
    return winner, results[winner].noting(*crossed), ceiling
