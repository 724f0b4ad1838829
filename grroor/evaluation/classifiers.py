"""Label scores from any classifier: a named one, or a scikit-learn estimator."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from grroor._utils.arrays import Floats, Labels, PartialLabels, to_dense
from grroor.data.targets import Targets
from grroor.errors import InputError
from grroor.evaluation.inputs import (
    as_labels,
    check_count,
    check_rows,
    filled_columns,
    labels_by_known_rows,
    matched_features,
)

CLASSIFIERS = ("mlknn", "binary_relevance", "random_forest")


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
    if not (classifier in CLASSIFIERS if isinstance(classifier, str) else _classifies(classifier)):
        raise InputError(
            "unknown_classifier",
            "`classifier` is {given}: choose {known} or a scikit-learn classifier.",
            given=repr(classifier),
            known=", ".join(CLASSIFIERS),
        )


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
) -> Floats:
    """Fit a classifier on some columns, and score each label of the test rows.

    Parameters
    ----------
    classifier : {"mlknn", "binary_relevance", "random_forest"} or estimator
        A scikit-learn classifier is cloned, and fitted once per label unless it takes several.
    X_train, X_test : array-like or sparse matrix of shape (n_rows, n_features)
        NaN counts as the column's training mean. DataFrames are matched by column name.
    Y_train : array-like of shape (n_rows, n_labels) or (n_rows,)
        As for a selector's ``fit``. A label is learnt from the rows where it is known.
    columns : array-like of int, optional
        The features to use; all by default. With none, each label scores its frequency.
    n_neighbors, smoothing
        ML-kNN's settings.
    seed : int
        For the forest, and for any ``random_state`` of an estimator that is None.

    Returns
    -------
    ndarray of shape (n_test_rows, n_labels)
        From 0 to 1, where 0.5 or more predicts the label. These are probabilities if the
        classifier has them.

    Examples
    --------
    >>> from sklearn.svm import LinearSVC
    >>> X = np.random.default_rng(0).normal(size=(100, 3))
    >>> predict_scores(LinearSVC(), X, X[:, :2] > 0, [[2.0, -2.0, 0.0]], columns=[0, 1]) >= 0.5
    array([[ True, False]])
    """
    check_classifier(classifier, n_neighbors, smoothing)
    (train, test), Y = matched_features(X_train, X_test), as_labels(Y_train)
    check_rows(train, Y, "training", 2)
    n_features = train.shape[1]
    features = np.arange(n_features) if columns is None else np.asarray(columns)
    if features.size == 0 or test.shape[0] == 0:
        return np.tile(Targets.of(Y).means(), (test.shape[0], 1))
    if features.dtype.kind not in "iu" or not 0 <= features.min() <= features.max() < n_features:
        template = "`columns` must list feature indices from 0 to {last}."
        raise InputError("bad_columns", template, last=n_features - 1)
    train, test = filled_columns(train[:, features], test[:, features], features)
    if classifier == "mlknn":
        from grroor.evaluation.mlknn import prefix_scores

        return next(prefix_scores(train, Y, test, 1, n_neighbors, smoothing))
    return fit_and_score(classifier, train, Y, test, seed)


def fit_and_score(
    classifier: Any, X_train: Floats, Y: PartialLabels, X_test: Floats, seed: int
) -> Floats:
    """As :func:`predict_scores`, for checked arrays and any classifier but ML-kNN."""
    if classifier == "binary_relevance":
        from grroor.evaluation.binary_relevance import logistic_scores

        return _on_known_rows(logistic_scores, X_train, Y, X_test)

    from sklearn.base import clone

    from grroor.evaluation.forest import RandomForest

    model = RandomForest() if classifier == "random_forest" else clone(classifier)
    unset = (key for key, value in model.get_params().items() if value is None)
    if seeds := {key: seed for key in unset if key.split("__")[-1] == "random_state"}:
        model.set_params(**seeds)
    if isinstance(model, RandomForest):
        return model.fit(X_train, Y).predict_proba(X_test)
    try:
        scores = _on_known_rows(partial(_estimator_scores, model), X_train, Y, X_test)
    except (TypeError, ValueError) as error:
        raise InputError(
            "classifier_failed",
            "`classifier` {name} failed on {count} of the features; change its settings or choose "
            "another. It says: {cause}",
            name=type(model).__name__,
            count=X_train.shape[1],
            cause=str(error),
        ) from error
    if not np.isfinite(scores).all():
        raise InputError(
            "classifier_not_finite",
            "`classifier` {name} gave scores that are not finite on {count} of the features: "
            "change its settings or choose another.",
            name=type(model).__name__,
            count=X_train.shape[1],
        )
    return scores


def _classifies(estimator: Any) -> bool:
    from sklearn.base import is_classifier

    if not all(hasattr(estimator, name) for name in ("fit", "get_params")):
        return False
    if hasattr(estimator, "predict_proba") or hasattr(estimator, "decision_function"):
        return True
    return hasattr(estimator, "__sklearn_tags__") and is_classifier(estimator)


def _on_known_rows(
    scorer: Callable[[Floats, Labels, Floats], Floats],
    X_train: Floats,
    Y: PartialLabels,
    X_test: Floats,
) -> Floats:
    """Learn each label from the rows where it is known. One that never varies keeps its value."""
    frequencies = Targets.of(Y).means()
    scores = np.tile(frequencies, (len(X_test), 1))
    for rows, labels in labels_by_known_rows(Y):
        if varying := [label for label in labels if 0 < frequencies[label] < 1]:
            scores[:, varying] = scorer(X_train[rows], Y[rows][:, varying].astype(np.int8), X_test)
    return scores


def _estimator_scores(model: Any, X_train: Floats, Y: Labels, X_test: Floats) -> Floats:
    """Fit one model for all the labels if it can take them, and otherwise one for each."""
    from sklearn.base import clone

    def score(targets: Labels) -> Floats:
        # Copies, as an estimator may be set to overwrite its input.
        fitted = clone(model)
        fitted.fit(X_train.copy(), targets.astype(np.int64))
        return _positive_scores(fitted, X_test.copy(), 1 if targets.ndim == 1 else targets.shape[1])

    takes_one, takes_several = _accepted_targets(model)
    if not takes_one:
        return score(Y)
    if takes_several and Y.shape[1] > 1:
        try:
            return score(Y)
        except ValueError:  # A pipeline's tags are its last step's; an earlier one may refuse.
            pass
    return np.hstack([score(label) for label in Y.T])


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
