"""Feature selectors for multi-label data, as scikit-learn estimators."""

from grroor.selectors.base import RankingSelector
from grroor.selectors.grroor import GRROOR

__all__ = ["GRROOR", "RankingSelector"]
