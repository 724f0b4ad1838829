"""Fit and evaluate over seeds and folds, and sum the figures up."""

import time
from dataclasses import dataclass, field, replace

import numpy as np

from grroor._utils.arrays import Floats
from grroor._utils.progress import report_progress
from grroor.errors import Note
from grroor.evaluation import Evaluation, evaluate_ranking
from grroor.evaluation.curves import ACR_SIZES
from grroor.evaluation.metrics import defined_mean
from grroor.experiment import methods
from grroor.experiment.datasets import Dataset, Part
from grroor.experiment.fitting import Fit, fit_ranking
from grroor.experiment.schema import Config
from grroor.experiment.wording import one_of_each_kind, speaking_in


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
        """Each curve's mean over seeds and folds; NaN at sizes that were only interpolated."""
        curves = _mean_curves(
            [each.curves | each.auc_curves | each.score_curves for each in self.evaluations]
        )
        for name, curve in curves.items():
            if name != "redundancy":  # It needs no classifier.
                curve[~np.isin(np.arange(1, len(curve) + 1), self.sizes)] = np.nan
        return {name: curve for name, curve in curves.items() if np.isfinite(curve).any()}

    @property
    def label_curves(self) -> dict[str, Floats]:
        """Each AUC or R² as sizes x labels, averaged over the seeds and folds that define it."""
        return _mean_curves([each.label_curves for each in self.evaluations])

    @property
    def sizes(self) -> tuple[int, ...]:
        """The subset sizes at which the classifier was fitted."""
        return min((each.sizes for each in self.evaluations), key=max, default=())

    @property
    def ranking_notes(self) -> list[str]:
        return list(dict.fromkeys([*self.part.train.notes, *self.ranking.notes]))

    @property
    def evaluation_notes(self) -> list[str]:
        """The notes of the evaluations; of those that differ only in their counts, the first."""
        notes = [note for each in self.evaluations for note in each.notes]
        count = min(self._acr_sizes, default=ACR_SIZES)
        if count < ACR_SIZES:
            template = (
                "acr sums {count} subset sizes, not {usual}: "
                "compare it only with runs that do the same."
            )
            notes.append(Note("short_acr", template, count=count, usual=ACR_SIZES))
        return one_of_each_kind(notes)

    @property
    def _acr_sizes(self) -> list[int]:
        return [each.acr_sizes for each in self.evaluations if np.isfinite(each.acr)]

    def metrics(self, *, validation: bool, repeated: bool) -> dict[str, float]:
        """Return the summary figures, leaving out any that is undefined."""
        prefix = "val_" * validation
        metrics = {"fit_seconds": np.mean([fit.seconds for fit in self.fits or [self.ranking]])}
        if count := len(self.evaluations):
            metrics["evaluate_seconds"] = np.float64(self.evaluate_seconds / count)
            if self._acr_sizes:
                metrics["acr_sizes"] = np.min(self._acr_sizes)
            figures = [
                {"acr": each.acr, **each.means, **each.auc_means, **each.score_means}
                for each in self.evaluations
            ]
            for name in figures[0]:
                if not (values := [each[name] for each in figures if np.isfinite(each[name])]):
                    continue
                metrics[f"{prefix}{'mean_' * (name != 'acr')}{name}"] = np.mean(values)
                if (count > 1 or repeated) and (name == "acr" or not validation):
                    metrics[f"std_{prefix}{name}"] = np.std(values, ddof=min(1, len(values) - 1))
        return {name: float(value) for name, value in metrics.items()}

    def label_means(self) -> dict[str, Floats]:
        """Return each label's AUCs or R² as means over the subset sizes."""
        return {f"mean_{name}": defined_mean(each.T) for name, each in self.label_curves.items()}


def seeds_of(config: Config) -> range:
    """Return the seeds to fit with: one, unless the method is random."""
    is_random = methods.build_selector(config, config.seed).is_random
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
    settings["classifier"] = methods.build_classifier(
        settings["classifier"], "evaluation.classifier"
    )
    report_progress("evaluation", 0, 0)
    start = time.perf_counter()
    with speaking_in(methods.evaluation_keys(config)) as said:
        evaluation = evaluate_ranking(
            fit.order,
            part.train.X,
            part.train.targets,
            part.test.X,
            part.test.targets,
            max_features,
            seed=config.split.seed,
            sample_weight=part.train.row_weights,
            test_weight=part.test.row_weights,
            **settings,
        )
    result.evaluate_seconds += time.perf_counter() - start
    result.fits.append(fit)
    result.evaluations.append(replace(evaluation, notes=said.notes(evaluation.notes)))


def _mean_curves(repeats: list[dict[str, Floats]]) -> dict[str, Floats]:
    means = {}
    for name in repeats[0] if repeats else ():
        # PCA may find fewer components in one fold than in another.
        length = min(len(each[name]) for each in repeats)
        means[name] = defined_mean(np.stack([each[name][:length] for each in repeats], axis=-1))
    return means
