"""Scores from any classifier: a named one, or a scikit-learn estimator."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import partial
from itertools import product
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from grroor._utils.arrays import Floats, Matrix, known_means, to_dense
from grroor.data.targets import NUMBER, Kinds, Targets
from grroor.errors import Caution, InputError
from grroor.evaluation.inputs import (
    check_count,
    check_rows,
    checked_weights,
    dense_and_filled,
    labels_by_known_rows,
    matched_features,
    numeric_columns,
)

CLASSIFIERS = ("mlknn", "binary_relevance", "random_forest", "boosted_trees")

# A fitted classifier: it gives the scores of new rows, one per column of the targets.
Predictor = Callable[[Matrix], Floats]


def check_classifier(classifier: Any, n_neighbors: int = 10, smoothing: float = 1.0) -> None:
    """Refuse what :func:`predict_scores` cannot use, before any work is done.

    Parameters
    ----------
    classifier : str or estimator
    n_neighbors, smoothing
        ML-kNN's settings.

    Raises
    ------
    InputError

    Examples
    --------
    >>> check_classifier("random_forest")
    """
    check_count("n_neighbors", n_neighbors, 1)
    if not 0 < smoothing < np.inf:
        raise InputError(
            "bad_smoothing", "`smoothing` is {given}: give a number above 0.", given=smoothing
        )
    if isinstance(classifier, type):
        template = "`classifier` is a class: give an instance, {name}()."
        raise InputError("classifier_class", template, name=classifier.__name__)
    if not (
        classifier in ("auto", *CLASSIFIERS)
        if isinstance(classifier, str)
        else _predicts(classifier)
    ):
        raise InputError(
            "unknown_classifier",
            "`classifier` is {given}: choose {known} or a scikit-learn classifier.",
            given=repr(classifier),
            known=", ".join(CLASSIFIERS),
        )


def resolve_classifier(classifier: Any, targets: Targets) -> Any:
    """Turn ``"auto"`` into ML-kNN, or into boosted trees if any target is a number."""
    if classifier != "auto":
        return classifier
    return "boosted_trees" if targets.has_numbers else "mlknn"


def check_targets(classifier: Any, targets: Targets, *, all_needed: bool = False) -> None:
    """Refuse a classifier that can score none of the targets, or not all if all are needed."""
    kinds = scored_kinds(classifier, targets)
    left_out = [each.name for each in targets.layout if each.kind not in kinds]
    if left_out and (all_needed or not kinds):
        needs = (
            "numbers" if _regresses(classifier) else "yes-or-no labels or classes, not measurements"
        )
        raise InputError(
            "needs_numbers" if _regresses(classifier) else "needs_labels",
            "`classifier` {name} cannot predict {targets:3}, as it needs {needs}: "
            "`classifier='boosted_trees'` takes any target.",
            name=classifier_name(classifier),
            targets=left_out,
            needs=needs,
        )


def scored_kinds(classifier: Any, targets: Targets) -> set[str]:
    """Return those of the targets' kinds that a classifier can predict."""
    if classifier != "mlknn" and is_ours(classifier):
        return set(targets.kinds)
    return {kind for kind in targets.kinds if (kind == NUMBER) == _regresses(classifier)}


def classifier_name(classifier: Any) -> str:
    return classifier if isinstance(classifier, str) else type(classifier).__name__


def takes_bins(classifier: Any) -> bool:
    """Whether these are our boosted trees, which can share one binning among many fits."""
    from grroor.evaluation.boosting import BoostedTrees

    return classifier == "boosted_trees" or isinstance(classifier, BoostedTrees)


def weight_notes(classifier: Any, weights: Floats | None) -> list[str]:
    """Say so if the classifier cannot be fitted with these weights."""
    is_named = isinstance(classifier, str)
    if weights is None or (classifier != "mlknn" if is_named else _weight_argument(classifier)):
        return []
    template = "{name} is fitted without `sample_weight`, which counts only in its metrics."
    return [Caution("classifier_unweighted", template, name=classifier_name(classifier))]


def predict_scores(
    classifier: Any,
    X_train: ArrayLike,
    Y_train: ArrayLike,
    X_test: ArrayLike,
    columns: ArrayLike | None = None,
    *,
    n_neighbors: int = 10,
    smoothing: float = 1.0,
    seed: int = 0,
    label_kinds: Kinds = None,
    sample_weight: ArrayLike | None = None,
) -> Floats:
    """Fit a classifier on some columns, and score each label of the test rows.

    Parameters
    ----------
    classifier : {"mlknn", "binary_relevance", "random_forest", "boosted_trees"} or estimator
        A scikit-learn classifier is cloned, and fitted once per label unless it takes several.
    X_train, X_test : array-like or sparse matrix of shape (n_rows, n_features)
        NaN is a missing value. DataFrames are matched by column name.
    Y_train : array-like of shape (n_rows, n_labels) or (n_rows,)
        As for a selector's ``fit``. A label is learnt from the rows where it is known.
    columns : array-like of int, optional
        The features to use; all by default. With none, each label scores its frequency.
    n_neighbors, smoothing
        ML-kNN's settings.
    seed : int
        For the trees, and for any ``random_state`` of an estimator that is None.
    label_kinds, sample_weight : optional
        As for :class:`~grroor.GRROOR`.

    Returns
    -------
    ndarray of shape (n_test_rows, n_labels)
        From 0 to 1, where 0.5 or more predicts the label. These are probabilities if the
        classifier has them. A number is predicted in its own units.

    Examples
    --------
    >>> from sklearn.svm import LinearSVC
    >>> X = np.random.default_rng(0).normal(size=(100, 3))
    >>> predict_scores(LinearSVC(), X, X[:, :2] > 0, [[2.0, -2.0, 0.0]], columns=[0, 1]) >= 0.5
    array([[ True, False]])
    """
    check_classifier(classifier, n_neighbors, smoothing)
    train, test, members = matched_features(X_train, X_test)
    targets = Targets.of(Y_train, label_kinds)
    classifier = resolve_classifier(classifier, targets)
    check_targets(classifier, targets, all_needed=True)
    check_rows(train, targets.values, "training", 2)
    weights = checked_weights(sample_weight, len(targets))
    if weights is not None and not (counted := weights > 0).all():
        train, targets = train[counted], targets.take(counted)
        weights = checked_weights(weights[counted], len(targets))
    n_features = len(members)
    features = np.arange(n_features) if columns is None else np.asarray(columns)
    if features.size == 0 or test.shape[0] == 0:
        return np.tile(targets.means(weights), (test.shape[0], 1))
    if features.dtype.kind not in "iu" or not 0 <= features.min() <= features.max() < n_features:
        template = "`columns` must list feature indices from 0 to {last}."
        raise InputError("bad_columns", template, last=n_features - 1)
    features = np.concatenate([members[at] for at in features])
    train, test = (
        numeric_columns(train, features, "training"),
        numeric_columns(test, features, "test"),
    )
    return fit_classifier(classifier, train, targets, weights, seed, n_neighbors, smoothing)(test)


def fit_classifier(
    classifier: Any,
    X: Matrix,
    targets: Targets,
    weights: Floats | None,
    seed: int,
    n_neighbors: int = 10,
    smoothing: float = 1.0,
) -> Predictor:
    """As :func:`predict_scores`, for checked arguments. Only boosted trees see what is missing."""
    if not X.shape[1]:
        return lambda new: np.tile(targets.means(weights), (new.shape[0], 1))
    if takes_bins(classifier):
        return seeded(classifier, seed).fit(X, targets, weights).predict_proba
    means = known_means(X)
    values = dense_and_filled(X, means)
    predict: Predictor
    if classifier == "mlknn":
        from grroor.evaluation.mlknn import fit_prefixes

        prefixes = fit_prefixes(values, targets.values, 1, n_neighbors, smoothing)
        return lambda new: next(prefixes(dense_and_filled(new, means)))
    if classifier == "binary_relevance":
        from grroor.evaluation.binary_relevance import fit_linear

        predict = _on_known_rows(fit_linear, values, targets, weights)
    elif is_ours(model := seeded(classifier, seed)):
        predict = model.fit(values, targets, weights).predict_proba
    else:
        predict = _on_known_rows(partial(_fit_estimator, model), values, targets, weights)
    return lambda new: predict(dense_and_filled(new, means))


def seeded(classifier: Any, seed: int) -> Any:
    """Return a new estimator, in which each ``random_state`` that was None is the seed."""
    from sklearn.base import clone

    if isinstance(classifier, str):
        if classifier == "random_forest":
            from grroor.evaluation.forest import RandomForest

            return RandomForest(random_state=seed)
        from grroor.evaluation.boosting import BoostedTrees

        return BoostedTrees(random_state=seed)
    model = clone(classifier)
    unset = (key for key, value in model.get_params().items() if value is None)
    if seeds := {key: seed for key in unset if key.split("__")[-1] == "random_state"}:
        model.set_params(**seeds)
    return model


def is_ours(classifier: Any) -> bool:
    """Whether this is a named classifier, or an estimator of this package."""
    homes = (kind.__module__ for kind in type(classifier).__mro__)
    return isinstance(classifier, str) or any(home.startswith(f"{__package__}.") for home in homes)


def _regresses(estimator: Any) -> bool:
    from sklearn.base import is_regressor

    return hasattr(estimator, "__sklearn_tags__") and is_regressor(estimator)


def _predicts(estimator: Any) -> bool:
    from sklearn.base import is_classifier

    if not all(hasattr(estimator, name) for name in ("fit", "get_params")):
        return False
    if hasattr(estimator, "predict_proba") or hasattr(estimator, "decision_function"):
        return True
    return _regresses(estimator) or (
        hasattr(estimator, "__sklearn_tags__") and is_classifier(estimator)
    )


def _weight_argument(model: Any) -> str:
    """Name the argument of ``fit`` that takes weights, if any does."""
    from sklearn import get_config
    from sklearn.utils.validation import has_fit_parameter

    if hasattr(model, "steps") and not get_config()["enable_metadata_routing"]:
        name, final = model.steps[-1]
        return (inner := _weight_argument(final)) and f"{name}__{inner}"
    return "sample_weight" if has_fit_parameter(model, "sample_weight") else ""


def _on_known_rows(
    fit: Callable[..., Predictor], X: Floats, targets: Targets, weights: Floats | None
) -> Predictor:
    """Learn each column from the rows where it is known. One that never varies keeps its value."""
    Y, means, is_number = targets.values, targets.means(weights), targets.columns_of(NUMBER)
    varies, fitted = np.fmin.reduce(Y) < np.fmax.reduce(Y), []
    for (rows, columns), numbers in product(labels_by_known_rows(Y), (False, True)):
        if own := [at for at in columns if varies[at] and is_number[at] == numbers]:
            counts = None if weights is None else weights[rows]
            fitted.append((own, fit(X[rows], Y[rows][:, own], counts, numbers=numbers)))

    def predict(new: Floats) -> Floats:
        scores = np.tile(means, (len(new), 1))
        for own, part in fitted:
            scores[:, own] = part(new)
        return scores

    return predict


def _fit_estimator(
    model: Any, X: Floats, Y: np.ndarray, weights: Floats | None, *, numbers: bool
) -> Predictor:
    """Fit one model for all the columns if it can take them, and otherwise one for each."""
    from sklearn.base import clone

    name = _weight_argument(model)
    arguments = {name: weights} if name and weights is not None else {}

    def fit(y: np.ndarray) -> tuple[Any, int]:
        fitted = clone(model)
        # A copy, as an estimator may be set to overwrite its input.
        fitted.fit(X.copy(), y if numbers else y.astype(np.int64), **arguments)
        return fitted, 1 if y.ndim == 1 else y.shape[1]

    takes_one, takes_several = _accepted_targets(model)
    with _naming_failure(model, X):
        fits = [] if takes_one else [fit(Y)]
        if takes_one and takes_several and Y.shape[1] > 1:
            with suppress(ValueError):  # A pipeline's tags are its last step's; others may refuse.
                fits = [fit(Y)]
        fits = fits or [fit(column) for column in Y.T]

    def predict(new: Floats) -> Floats:
        with _naming_failure(model, X):
            scores = np.hstack([_positive_scores(each, new.copy(), width) for each, width in fits])
            if not np.isfinite(scores).all():
                raise ValueError("the scores are not finite.")
        return scores

    return predict


@contextmanager
def _naming_failure(model: Any, X: Floats) -> Iterator[None]:
    try:
        yield
    except (TypeError, ValueError) as error:
        raise InputError(
            "classifier_failed",
            "`classifier` {name} failed on {count} of the features; change its settings or choose "
            "another. The cause: {cause}",
            name=type(model).__name__,
            count=X.shape[1],
            cause=str(error),
        ) from error


def _accepted_targets(model: Any) -> tuple[bool, bool]:
    """Whether the model takes a vector of classes, and whether it takes a table of labels."""
    from sklearn.utils import get_tags

    final = model.steps[-1][1] if hasattr(model, "steps") else model
    if any(kind.__module__.startswith("skmultilearn.") for kind in type(final).__mro__):
        return False, True  # Its estimators predate tags.
    if not hasattr(final, "__sklearn_tags__"):
        return True, False
    tags = get_tags(final)
    multi_label = tags.classifier_tags is not None and tags.classifier_tags.multi_label
    return tags.target_tags.single_output, multi_label


def _positive_scores(model: Any, X: Floats, n_labels: int) -> Floats:
    if hasattr(model, "predict_proba"):
        chances = model.predict_proba(X)
        if isinstance(chances, list):
            return np.column_stack([each[:, -1] for each in chances])
        return to_dense(chances).reshape(len(X), -1)[:, -n_labels:]
    if hasattr(model, "decision_function"):
        margins = np.reshape(model.decision_function(X), (len(X), -1))[:, -n_labels:]
        # Unlike the logistic function, this keeps large margins apart.
        return 0.5 + np.arctan(margins.astype(np.float64)) / np.pi
    return to_dense(model.predict(X)).reshape(len(X), n_labels).astype(np.float64)
