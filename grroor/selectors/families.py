"""What the baseline selectors have in common, by family."""

from collections.abc import Callable
from numbers import Integral
from typing import TYPE_CHECKING, Any, ClassVar

from sklearn.utils._param_validation import Interval

from grroor._utils.arrays import Floats, Integers, Matrix, compact, squaring_factor
from grroor.selectors.base import COUNT, NON_NEGATIVE, Ranking, RankingSelector, countdown, one_of
from grroor.solver.binning import MAX_BINS, discretize
from grroor.solver.descent import descend
from grroor.solver.greedy import forward_order

if TYPE_CHECKING:
    from grroor.solver.information import Variables


class BinnedSelector(RankingSelector):
    """A selector that measures information on binned features."""

    _parameter_constraints: ClassVar[dict[str, Any]] = {
        **RankingSelector._parameter_constraints,
        "n_bins": [Interval(Integral, 2, MAX_BINS, closed="both")],
        "binning": [one_of("frequency", "width")],
    }
    n_bins: int
    binning: str

    def _binned(self, X: Matrix) -> "Variables":
        from grroor.solver.information import Variables

        return Variables(discretize(X, self.n_bins, self.binning))


class GreedySelector(RankingSelector):
    """A selector that adds one feature at a time. Its scores count down along the order."""

    _parameter_constraints: ClassVar[dict[str, Any]] = {
        **RankingSelector._parameter_constraints,
        "max_steps": [COUNT],
    }
    max_steps: int

    def _select(self, criterion: Floats, rescore: Callable[[int, Integers], Floats]) -> Ranking:
        order = forward_order(criterion, rescore, self.max_steps)
        if len(order) > self.max_steps + 1:
            self.notes_.append(
                f"Only the first {self.max_steps} features were chosen one by one (max_steps)."
            )
        return Ranking(countdown(order), order)


class GreedyBinnedSelector(GreedySelector, BinnedSelector):
    """Forward selection by an information criterion."""

    _parameter_constraints: ClassVar[dict[str, Any]] = {
        **GreedySelector._parameter_constraints,
        **BinnedSelector._parameter_constraints,
    }

    def __init__(
        self,
        n_features_to_select: int | None = None,
        *,
        n_bins: int = 3,
        binning: str = "frequency",
        max_steps: int = 2000,
    ) -> None:
        self.n_features_to_select = n_features_to_select
        self.n_bins = n_bins
        self.binning = binning
        self.max_steps = max_steps


class IterativeSelector(RankingSelector):
    """A selector that minimises an objective.

    Attributes
    ----------
    W_ : ndarray of shape (n_features, n_targets)
        The regression coefficients.
    objective_ : ndarray of shape (n_iter_,)
        The objective after each round.
    n_iter_ : int
    """

    _parameter_constraints: ClassVar[dict[str, Any]] = {
        **RankingSelector._parameter_constraints,
        "max_iter": [COUNT],
        "tol": [NON_NEGATIVE],
    }
    max_iter: int
    tol: float

    def _minimize(
        self, step: Callable[[Floats], tuple[Floats, float]], start: Floats, *, momentum: bool
    ) -> Floats:
        descent = descend(step, start, self.max_iter, self.tol, momentum=momentum)
        self.objective_ = descent.objective
        self.n_iter_ = len(descent.objective)
        if not descent.converged:
            self.notes_.append(f"Stopped at max_iter={self.max_iter}, before convergence.")
        return descent.point


def squarable(X: Matrix, notes: list[str]) -> Matrix:
    """Return X in its faster storage, rescaled with a note if its squares would not be finite."""
    factor = squaring_factor(X)
    if factor == 1:
        return compact(X)
    notes.append(f"The features were multiplied by {factor:.3g} to keep their squares in range.")
    return compact(X * factor)
