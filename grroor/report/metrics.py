"""The figures by which methods are compared."""

from typing import NamedTuple


class Metric(NamedTuple):
    """``name`` is the curve's name in MLflow, or ``acr``."""

    name: str
    title: str
    higher_is_better: bool

    @property
    def key(self) -> str:
        """The name of the run's summary figure."""
        return self.name if self.name == "acr" else f"mean_{self.name}"

    @property
    def heading(self) -> str:
        return f"{self.title} ({'higher' if self.higher_is_better else 'lower'} is better)"


CURVE_METRICS = (
    Metric("average_precision", "Average precision", True),
    Metric("hamming_loss", "Hamming loss", False),
    Metric("ranking_loss", "Ranking loss", False),
    Metric("coverage", "Coverage", False),
    Metric("macro_f1", "Macro-F1", True),
    Metric("micro_f1", "Micro-F1", True),
    Metric("redundancy", "Redundancy", False),
)
METRICS = (*CURVE_METRICS, Metric("acr", "ACR", False))
