"""Fit and evaluate over seeds and folds, and sum the figures up."""

import time
from dataclasses import dataclass, field

import numpy as np

from grroor._utils.arrays import Floats, Integers
from grroor._utils.cache import Arrays, content_key
from grroor.evaluation import CURVES, Evaluation, evaluate_ranking
from grroor.evaluation.curves import ACR_SIZES
from grroor.experiment.caching import cached_ranking
from grroor.experiment.datasets import Dataset, Part
from grroor.experiment.methods import build_selector, method_settings, solver_version
from grroor.experiment.schema import Config


@dataclass(frozen=True)
class Fit:
    """What a fitted selector gives. ``objective`` is empty unless the method iterates."""

    order: Integers
    scores: Floats
    objective: Floats
    seconds: float
    notes: list[str]


def fit_ranking(config: Config, part: Part, seed: int, *, reuse: bool) -> Fit:
    """Rank the features of ``part.train``. With ``reuse``, an equal earlier fit serves."""
    selector = build_selector(config, seed)

    def fit() -> Arrays:
        start = time.perf_counter()
        selector.fit(part.train.X, part.train.Y)
        return {
            "seconds": np.array(time.perf_counter() - start),
            "order": selector.order_,
            "scores": selector.scores_,
            "objective": np.array(getattr(selector, "objective_", []), dtype=float),
            "notes": np.array(selector.notes_, dtype=str),
        }

    if reuse:
        method = (method_settings(config), solver_version(config))
        key = content_key(part.train_hash, *method, seed if selector.is_random else None)
        arrays = cached_ranking(config.cache, key, fit)
    else:
        arrays = fit()
    seconds, notes = float(arrays["seconds"]), arrays["notes"].tolist()
    return Fit(arrays["order"], arrays["scores"], arrays["objective"], seconds, notes)


@dataclass
class Measurement:
    """The ranking that the user gets, and all the fits and evaluations behind its figures."""

    part: Part
    ranking: Fit
    fits: list[Fit] = field(default_factory=list)
    evaluations: list[Evaluation] = field(default_factory=list)
    evaluate_seconds: float = 0.0

    @property
    def curves(self) -> dict[str, Floats]:
        """Each curve's mean over seeds and folds."""
        if not self.evaluations:
            return {}
        # PCA may find fewer components in one fold than in another.
        sizes = min(len(each.curves[CURVES[0]]) for each in self.evaluations)
        return {
            name: np.mean([each.curves[name][:sizes] for each in self.evaluations], axis=0)
            for name in CURVES
        }

    @property
    def notes(self) -> list[str]:
        notes = [*self.part.train.notes, *self.ranking.notes]
        for evaluation in self.evaluations:
            notes += evaluation.notes
            if (sizes := evaluation.acr_sizes) < ACR_SIZES:
                notes.append(
                    f"ACR sums {sizes} subset sizes, not {ACR_SIZES}: "
                    "compare it only with runs that do the same."
                )
        return list(dict.fromkeys(notes))

    def metrics(self, *, validation: bool, repeated: bool) -> dict[str, float]:
        """Return the summary figures, leaving out any that is undefined."""
        prefix = "val_" * validation
        metrics = {"fit_seconds": np.mean([fit.seconds for fit in self.fits or [self.ranking]])}
        if count := len(self.evaluations):
            metrics["evaluate_seconds"] = np.float64(self.evaluate_seconds / count)
            metrics["acr_sizes"] = np.min([each.acr_sizes for each in self.evaluations])
            figures = [{"acr": each.acr, **each.means} for each in self.evaluations]
            for name in figures[0]:
                values = [each[name] for each in figures]
                metrics[f"{prefix}{'mean_' * (name != 'acr')}{name}"] = np.mean(values)
                if (count > 1 or repeated) and (name == "acr" or not validation):
                    metrics[f"std_{prefix}{name}"] = np.std(values, ddof=min(1, count - 1))
        return {name: float(value) for name, value in metrics.items() if np.isfinite(value)}


def seeds_of(config: Config) -> range:
    """Return the seeds to fit with: one, unless the method is random."""
    is_random = build_selector(config, config.seed).is_random
    return range(config.seed, config.seed + (config.repeats if is_random else 1))


def measure_on_test(config: Config, dataset: Dataset, result: Measurement, *, reuse: bool) -> None:
    """Add the scores on the test part, or over the test folds, to the main part's ranking."""
    for part in dataset.test_parts():
        for seed in seeds_of(config):
            known = part is dataset.main and seed == config.seed
            fit = result.ranking if known else fit_ranking(config, part, seed, reuse=reuse)
            _score(result, config, part, fit, config.evaluation.max_features)


def measure_on_validation(config: Config, dataset: Dataset) -> Measurement:
    """Refit and score inside each fold of the training part."""
    folds, fits = dataset.validation_folds, validation_fits(config, dataset)
    result = Measurement(folds[0], fits[0])
    for part, fit in zip(folds, fits, strict=True):
        _score(result, config, part, fit, min(config.evaluation.max_features, ACR_SIZES))
    return result


def validation_fits(config: Config, dataset: Dataset) -> list[Fit]:
    """Return the ranking of each validation fold."""
    return [fit_ranking(config, part, config.seed, reuse=True) for part in dataset.validation_folds]


def _score(result: Measurement, config: Config, part: Part, fit: Fit, max_features: int) -> None:
    assert part.test is not None
    settings = config.evaluation.model_dump(exclude={"max_features"})
    start = time.perf_counter()
    evaluation = evaluate_ranking(
        fit.order,
        part.train.X,
        part.train.Y,
        part.test.X,
        part.test.Y,
        max_features,
        seed=config.split.seed,
        **settings,
    )
    result.evaluate_seconds += time.perf_counter() - start
    result.fits.append(fit)
    result.evaluations.append(evaluation)
