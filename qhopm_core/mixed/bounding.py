"""A density matrix's lower bound: the quick ones first, and the slow ones under `gap`."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from qhopm_core.classical import Options
from qhopm_core.classical.partitions.solver import find_pure
from qhopm_core.mixed import transposes, upper_bounds
from qhopm_core.mixed.extension import extended
from qhopm_core.mixed.mixture import Layout
from qhopm_core.mixed.program import dual_point, import_fault
from qhopm_core.mixed.upper_bounds import Cut
from qhopm_core.results.result import Progress
from qhopm_core.states.preparers import VectorState
from qhopm_core.support.errors import install_command, is_installed

# The largest sides for the program: without `gap`, and with it.
_QUICK_SIDE, _LARGEST_SIDE = 9, 64
# Over several partitions the cheap bounds are weak, so the program goes further unasked. Its
# matrices, under `gap` too, may hold this many entries in all.
_QUICK_SIDE_MIXING, _MOST_ENTRIES = 16, 2**19
# Without `gap`, a smaller one is not worked for.
_UNASKED_GAP = 1e-6
# Few programs need more, and those then gain only about 1e-5.
_QUICK_STEPS = 500
# About what the solver takes for one step on one cone, over its dimension cubed, and at least.
_SECONDS_A_CUBE, _SECONDS_A_STEP = 2e-8, 1e-4
# The descent aims for this gap, in at most this many steps.
_ROUGH_GAP, _ROUGH_STEPS = 2e-3, 400
# Without `gap` it takes no longer than the search did, or than this. Fewer steps are of no use.
_ROUGH_SECONDS, _FEWEST_STEPS = 0.15, 50


class Bounding:
    """Lowers `upper_bound`, the most fidelity that a separable state can have, on construction.

    `searched` is the work that the search took, in rough seconds.
    """

    def __init__(
        self,
        root: np.ndarray,
        dims: tuple[int, ...],
        layouts: Sequence[Layout],
        witness: np.ndarray,
        fidelity: float,
        options: Options,
        searched: float,
    ) -> None:
        self._root, self._dims, self._witness = root, dims, witness
        self._layouts = layouts
        self._families = [upper_bounds.cuts_of(layout.partition) for layout in layouts]
        self._fidelity, self._options, self._searched = fidelity, options, searched
        self.upper_bound, self._programmed = 1.0, False
        #: What kept the bound from being tighter.
        self.obstacles: list[str] = []
        for step in (
            self._by_one_cut,
            self._by_program,
            self._by_descent,
            self._by_neighbour,
            self._by_extension,
            self._by_covering,
        ):
            if self._is_short():
                self.upper_bound = min(self.upper_bound, float(step()))

    def _is_short(self) -> bool:
        # A bound of zero does not show entanglement, so it is worth work whatever the gap.
        wanted = self._options.gap or _UNASKED_GAP
        if self.upper_bound > 1 - _UNASKED_GAP / 10:
            wanted = min(wanted, _UNASKED_GAP)
        return self.upper_bound - self._fidelity > wanted

    def _by_one_cut(self) -> float:
        return max(
            upper_bounds.by_one_cut(self._root, self._dims, self._witness, cuts)
            for cuts in self._families
        )

    def _by_neighbour(self) -> float:
        size = float(np.linalg.norm(leading := self._root[:, 0]))
        options = self._pure_options()
        if len(self._layouts) > 1:
            asked = self._options
            options = replace(options, separable=asked.separable, producible=asked.producible)
        upper_bound = _pure_upper_bound(leading.reshape(self._dims), options)
        return upper_bounds.by_neighbour(size**2 - 1e-12, upper_bound)

    def _by_descent(self) -> float:
        options, aim = self._options, self._fidelity + _ROUGH_GAP
        if self._programmed or len(self._families) > 1 or self.upper_bound < aim:
            return 1.0
        seconds = options.budget / 2
        if not options.gap:
            seconds = min(seconds, max(self._searched, _ROUGH_SECONDS))
        cuts, side = self._families[0], len(self._root)
        steps = min(int(seconds / transposes.step_seconds(side, len(cuts))), _ROUGH_STEPS)
        if steps < _FEWEST_STEPS or not cuts:
            return 1.0
        self._report()
        rng = np.random.default_rng(options.seed)
        return transposes.by_descent(self._root, self._dims, cuts, aim=aim, steps=steps, rng=rng)

    def _by_program(self) -> float:
        options, side = self._options, len(self._root)
        if not is_installed("cvxpy"):
            self.obstacles.append(
                "The lower bound may be loose, since cvxpy is not installed. For a tighter one, "
                f"run: {install_command('mixed')}"
            )
            return 1.0
        families, cones = self._families, sum(len(cuts) + 1 for cuts in self._families)
        quick = _QUICK_SIDE_MIXING if len(families) > 1 else _QUICK_SIDE
        if side > (_LARGEST_SIDE if options.gap else quick) or cones * side**2 > _MOST_ENTRIES:
            return 1.0
        if fault := import_fault():
            self.obstacles.append(
                f"The lower bound may be loose, since {fault}. For a tighter one, run: pip install "
                "--upgrade cvxpy scs"
            )
            return 1.0
        return self._solved(self._dims, families, share=1 / 2)

    def _by_extension(self) -> float:
        """For what neither partial transposes nor branch and bound can prove."""
        if not (self._options.gap and self._programmed) or self._coverable():
            return 1.0
        if len(self._layouts) > 1 or len(self._layouts[0].dims) < len(self._dims):
            return 1.0
        parties = [k for k, d in enumerate(self._dims) if 1 < d <= _LARGEST_SIDE / len(self._root)]
        for party in parties:
            if self._is_short():
                dims, cuts, subspace = extended(self._dims, party)
                bound = self._solved(dims, [cuts], 1 / 2 / len(parties), subspace)
                self.upper_bound = min(self.upper_bound, bound)
        return self.upper_bound

    def _solved(
        self,
        dims: tuple[int, ...],
        families: Sequence[Sequence[Cut]],
        share: float,
        subspace: np.ndarray | None = None,
    ) -> float:
        """The bound from the solver's dual point, for a `share` of the budget."""
        options, cones = self._options, sum(len(cuts) + 1 for cuts in families)
        steps, accuracy = _QUICK_STEPS, _UNASKED_GAP / 10
        if options.gap:
            self._report()
            cubes = cones * math.prod(dims) ** 3 + (2 * self._root.shape[1]) ** 3
            seconds = _SECONDS_A_STEP + _SECONDS_A_CUBE * cubes
            steps = int(min(share * options.budget / seconds, 50_000)) + 1
            accuracy = min(options.gap, max(1 - self._fidelity, _UNASKED_GAP), 1e-3) / 100
        point = dual_point(
            self._root, dims, families, accuracy=accuracy, steps=steps, subspace=subspace
        )
        if point is None:
            self.obstacles.append(
                "The lower bound may be loose, since the solver SCS gave no answer. Give gap with "
                "a larger budget, or run: pip install --upgrade cvxpy scs"
            )
            return 1.0
        slacks, self._programmed = iter(point[1]), True
        return max(
            upper_bounds.checked(
                self._root, dims, point[0], [(c, next(slacks)) for c in cuts], subspace
            )
            for cuts in families
        )

    def _by_covering(self) -> float:
        """The largest ⟨φ|Z|φ⟩ is λ² of a pure state with one more party, which can be proved."""
        tensor, gap = self._root @ self._witness, self._options.gap
        scale = upper_bounds.scale_of(self._witness) * float(np.linalg.norm(tensor)) ** 2
        shapes = [(*layout.dims, tensor.shape[1]) for layout in self._layouts]
        provable = gap and self._coverable() and scale < math.inf
        if gap and not provable:
            self.obstacles.append(
                "The bound from partial transposes is no tighter than this, and the proof by "
                "branch and bound needs parties that are qubits."
            )
        if provable:
            self._report()
            self.obstacles.append("Raise budget or gap.")
        wanted = max(0.9 * gap / scale, 1e-10) if gap and provable else None
        options = replace(
            self._pure_options(), gap=wanted, budget=self._options.budget / 2 / len(shapes)
        )
        bound = 0.0
        for layout, shape in zip(self._layouts, shapes, strict=True):
            bound = max(bound, _pure_upper_bound(tensor[layout.order].reshape(shape), options))
            if scale * bound >= self.upper_bound:
                break
        return scale * bound

    def _coverable(self) -> bool:
        shapes = ((*layout.dims, self._root.shape[1]) for layout in self._layouts)
        return all(sum(d > 2 for d in shape) <= 2 for shape in shapes)

    def _pure_options(self) -> Options:
        return replace(
            Options.parse(seed=self._options.seed, starts=16), budget=self._options.budget / 2
        )

    def _report(self) -> None:
        if self._options.callback:
            self._options.callback(
                Progress(
                    iteration=0,
                    max_iterations=1,
                    entanglement=1 - self._fidelity,
                    active_starts=0,
                    phase="proving",
                    lower_bound=1 - self.upper_bound,
                )
            )


def _pure_upper_bound(tensor: np.ndarray, options: Options) -> float:
    return 1 - (find_pure(VectorState(tensor), options).result().lower_bound or 0)
