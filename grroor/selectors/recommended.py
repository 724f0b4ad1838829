"""The recommended configurations."""

from grroor.selectors.grroor import GRROOR
from grroor.selectors.refiner import MLkNNRefiner


def recommended_selector(n_features_to_select: int | None = None) -> MLkNNRefiner:
    """Return the selector of ``solver=grroor_best``: GRROOR, then the wrapper stage."""
    first = GRROOR(eta=0.3, n_components=0.75, max_iter=5, score_by="forward")
    return MLkNNRefiner(first, n_features_to_select)
