"""The figures by which methods are compared."""

from collections.abc import Container
from typing import NamedTuple

from grroor import evaluation
from grroor.evaluation.curves import ACR_SIZES

ACR_NOTE = (
    "ACR, the average classification result, is Hamming loss plus ranking loss, summed over the "
    f"top 1 to {ACR_SIZES} features; lower is better."
)


class Metric(NamedTuple):
    """``name`` is the curve's name in MLflow, or ``acr``. ``words`` name it in a sentence."""

    name: str
    words: str
    higher_is_better: bool

    @property
    def key(self) -> str:
        """The name of the run's summary figure."""
        return self.name if self.name == "acr" else f"mean_{self.name}"

    @property
    def title(self) -> str:
        return self.words[0].upper() + self.words[1:]

    @property
    def heading(self) -> str:
        return f"{self.title} ({'higher' if self.higher_is_better else 'lower'} is better)"


_CLASSIFICATION = {
    name: Metric(name, each.title.replace("precision-recall", "PR"), each.greater_is_better)
    for name, each in evaluation.METRICS.items()
}
PRECISION, ROC_AUC = _CLASSIFICATION.pop("average_precision"), _CLASSIFICATION["macro_roc_auc"]
ACR = Metric("acr", "ACR", False)
CURVE_METRICS = (PRECISION, *_CLASSIFICATION.values(), Metric("redundancy", "redundancy", False))
METRICS = (*CURVE_METRICS, ACR)
# Only a run with a number among its targets has these. The first that it has covers them all.
_WITH_NUMBERS = [each for name in ("mixed_score", "r2") for each in METRICS if each.name == name]


def criterion(logged: Container[str], prefix: str = "") -> Metric:
    """Return the metric by which a sweep judges a run that logged these figures."""
    return next((each for each in _WITH_NUMBERS if prefix + each.key in logged), ACR)


def is_scored(logged: Container[str], prefix: str = "") -> bool:
    """Say whether a run has test metrics, or with ``val_`` as the prefix, validation metrics."""
    return prefix + criterion(logged, prefix).key in logged


def metric_words(name: str) -> str:
    """Name a metric in a sentence."""
    return next((each.words for each in METRICS if each.name == name), name)
