"""The recommended configuration for each kind of classifier."""

from grroor.errors import InputError
from grroor.selectors.base import RankingSelector
from grroor.selectors.grroor import GRROOR
from grroor.selectors.refiner import MLkNNRefiner


def recommended_selector(
    n_features_to_select: int | float | None = None, *, classifier: str = "mlknn"
) -> RankingSelector:
    """Return the selector that suits a classifier best, unfitted.

    Parameters
    ----------
    n_features_to_select : int or float, optional
        How many features ``transform`` keeps, or their share; half by default.
    classifier : {"mlknn", "random_forest"}
        ``mlknn`` gives ``solver=grroor_best``: GRROOR, then a wrapper stage that takes seconds to
        minutes. ``random_forest`` gives ``solver=grroor_forest``, for tree models: GRROOR with more
        weight on rare labels and less on features that are mostly one value.

    Returns
    -------
    MLkNNRefiner or GRROOR

    Examples
    --------
    >>> recommended_selector(20, classifier="random_forest")
    GRROOR(density_weight=0.75, label_weight=0.5, n_features_to_select=20)
    """
    if classifier == "mlknn":
        return MLkNNRefiner(GRROOR(), n_features_to_select)
    if classifier == "random_forest":
        return GRROOR(n_features_to_select, label_weight=0.5, density_weight=0.75)
    template = "`classifier` is {given}: choose 'mlknn' or 'random_forest'."
    raise InputError("unknown_classifier", template, given=repr(classifier))
