"""Which columns to keep: how many, how surely and for which labels; and the saved selection."""

from grroor.selection.estimator import RankingCV
from grroor.selection.saved import SavedSelection

__all__ = ["RankingCV", "SavedSelection"]
