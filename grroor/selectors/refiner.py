"""A wrapper stage for any selector."""

from importlib import import_module
from numbers import Integral, Real
from typing import Any, ClassVar

import numpy as np
from sklearn.base import clone
from sklearn.utils._param_validation import Interval

from grroor._utils.arrays import Floats, Integers, Labels, Matrix, squaring_factor, to_dense
from grroor._utils.memory import require_memory
from grroor._utils.threads import serial_blas
from grroor.selectors.base import COUNT, Ranking, RankingSelector, countdown
from grroor.selectors.grroor import GRROOR


class MLkNNRefiner(RankingSelector):
    """Reorder the head of another selector's ranking by leave-one-out ML-kNN.

    This is a wrapper method: it runs the classifier, on the training rows alone. docs/method.md
    describes its two searches. Its scores count down along the order.

    Parameters
    ----------
    selector : RankingSelector, optional
        Gives the first ranking; ``GRROOR()`` by default.
    n_features_to_select : int, optional
        How many features ``transform`` keeps; half by default.
    n_refined : int
        The subset sizes to optimise for. Twice as many features are candidates.
    n_shuffles : int
        Orders tried to estimate each candidate's effect. Time is in proportion; 0 skips this.
    by_size : bool
        Whether a candidate's effect may differ between small and large subsets.
    window : int
        The closing search moves a feature forward by fewer places than this; 1 skips it.
    denoise : float
        In the effects, the weight of predicted labels against real ones; 0 predicts none.
    n_neighbors : int
        ML-kNN's neighbours.
    max_rows : int
        A taller table is refined on a sample of this many rows, and a note says so.
    shuffle_seed : int
        Fixes the shuffles and the sample, so that the same input gives the same ranking.

    Attributes
    ----------
    selector_ : RankingSelector
        The fitted first stage.

    Examples
    --------
    >>> from grroor.selectors import RandomRanking
    >>> X = np.random.default_rng(0).normal(size=(200, 6))
    >>> refiner = MLkNNRefiner(RandomRanking(), n_features_to_select=2, n_shuffles=30)
    >>> refiner.fit(X, X[:, [1, 4]] > 0).get_support(indices=True)
    array([1, 4])
    """

    _parameter_constraints: ClassVar[dict[str, Any]] = {
        **RankingSelector._parameter_constraints,
        "selector": [RankingSelector, None],
        "n_refined": [COUNT],
        "n_shuffles": [Interval(Integral, 0, None, closed="left")],
        "by_size": ["boolean"],
        "window": [COUNT],
        "denoise": [Interval(Real, 0, 1, closed="both")],
        "n_neighbors": [Interval(Integral, 1, 255, closed="both")],
        "max_rows": [Interval(Integral, 2, None, closed="left")],
        "shuffle_seed": [Interval(Integral, 0, None, closed="left")],
    }

    def __init__(
        self,
        selector: RankingSelector | None = None,
        n_features_to_select: int | None = None,
        *,
        n_refined: int = 50,
        n_shuffles: int = 360,
        by_size: bool = True,
        window: int = 24,
        denoise: float = 0.6,
        n_neighbors: int = 10,
        max_rows: int = 5000,
        shuffle_seed: int = 0,
    ) -> None:
        self.selector = selector
        self.n_features_to_select = n_features_to_select
        self.n_refined = n_refined
        self.n_shuffles = n_shuffles
        self.by_size = by_size
        self.window = window
        self.denoise = denoise
        self.n_neighbors = n_neighbors
        self.max_rows = max_rows
        self.shuffle_seed = shuffle_seed

    @property
    def is_random(self) -> bool:
        return self.selector is not None and self.selector.is_random

    def check_parameters(self) -> None:
        super().check_parameters()
        if self.selector is not None:
            self.selector.check_parameters()

    def _rank(self, X: Matrix, Y: Labels) -> Ranking:
        n_rows, n_sizes = min(len(Y), self.max_rows), min(self.n_refined, X.shape[1])
        require_memory(
            n_rows * (24 * n_rows + 128 * Y.shape[1]) + 112 * self.n_shuffles * n_sizes**2,
            "The wrapper stage",
            "lower its max_rows or n_refined",
        )
        first = clone(GRROOR() if self.selector is None else self.selector)
        self.selector_ = first.fit(X, Y)
        self.notes_ += first.notes_
        if hasattr(first, "objective_"):
            self.objective_, self.n_iter_ = first.objective_, first.n_iter_

        random = np.random.default_rng(self.shuffle_seed)
        if n_rows < len(Y):
            self.notes_.append(f"Refined on a seeded sample of {n_rows:,} of {len(Y):,} rows.")
            rows = np.sort(random.choice(len(Y), n_rows, replace=False))
            X, Y = X[rows], Y[rows]
        order = first.order_.copy()
        head = order[: 2 * n_sizes]
        with serial_blas():
            head[:] = head[self._search(X, to_dense(X[:, head]), Y, random)]
        return Ranking(countdown(order), order)

    def _search(
        self, X: Matrix, candidates: Floats, Y: Labels, random: np.random.Generator
    ) -> Integers:
        from grroor.selectors.refinement.effects import best_order, fit_effects, try_shuffles
        from grroor.selectors.refinement.judge import Judge
        from grroor.selectors.refinement.promotion import promote
        from grroor.selectors.refinement.teacher import calibrated_probabilities

        teacher = calibrated_probabilities(X, Y) if self.denoise else Y
        candidates = candidates * squaring_factor(candidates)
        n_columns = candidates.shape[1]
        n_sizes = min(self.n_refined, n_columns)
        n_neighbors = min(self.n_neighbors, len(Y) - 1)
        order: Integers = np.arange(n_columns)
        bonuses: Floats = np.zeros((n_sizes, n_columns))
        if self.n_shuffles:
            judge = Judge(Y, [Y, teacher], n_neighbors)
            weights = np.array([1 - self.denoise, self.denoise])
            shuffles, merits = try_shuffles(
                candidates, judge, weights, n_sizes, self.n_shuffles, random
            )
            effects, taught = (
                fit_effects(shuffles, each, n_columns, by_size=self.by_size)
                for each in (merits @ weights, merits[..., -1])
            )
            # The labels are too noisy to judge single subsets: they count through effects alone.
            order, bonuses = best_order(effects), effects - taught
        if self.window == 1:
            return order
        judge = Judge(Y, [teacher], n_neighbors)
        return order[promote(candidates[:, order], judge, bonuses[:, order], self.window)]


def __getattr__(name: str) -> Any:
    if name != "recommended_selector":  # Released programs import it from here.
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module("grroor.selectors"), name)
