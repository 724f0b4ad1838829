"""Plain loops that the evaluation is checked against. NaN is an unknown label."""

import numpy as np
from scipy.spatial.distance import cdist
from sklearn import metrics

from tests.problems import random_problem


def literal_mlknn(X, Y, X_test=None, count=10, smoothing=1.0):
    """The posteriors of the test rows, or else of each training row left out."""

    def votes(distances):
        return Y[np.argsort(distances, axis=1, kind="stable")[:, :count]].sum(axis=1)

    train = votes(cdist(X, X, "sqeuclidean") + np.diag(np.full(len(X), np.inf)))
    test = train if X_test is None else votes(cdist(X_test, X, "sqeuclidean"))
    return literal_posteriors(train, Y, test, count, smoothing)


def literal_posteriors(votes, Y, test_votes, count, smoothing=1.0):
    scores = np.empty(test_votes.shape)
    for label, y in enumerate(Y.T):
        prior = (smoothing + np.sum(y == 1)) / (2 * smoothing + np.sum(y >= 0))
        given = [
            (smoothing + np.bincount(votes[rows, label], minlength=count + 1))
            / (smoothing * (count + 1) + rows.sum())
            for rows in (y == 0, y == 1)
        ]
        table = prior * given[1] / (prior * given[1] + (1 - prior) * given[0])
        scores[:, label] = table[test_votes[:, label]]
    return scores


def label_by_label(score, X, Y):
    """Call ``score(X, y)`` on the rows where each label is known."""
    return np.column_stack([score(X[y >= 0], y[y >= 0].astype(int)) for y in Y.T])


def literal_metrics(Y, scores, convention):
    """Each metric's value, and its values per label."""
    paper, n_labels = convention == "paper", Y.shape[1]
    names = ("ranking_loss", "coverage", "average_precision")
    rows = {name: [] for name in names}
    cells = {name: [[] for _ in range(n_labels)] for name in names}
    for y, score in zip(Y, scores, strict=True):
        true, false = np.flatnonzero(y == 1), np.flatnonzero(y == 0)
        keys = [(value, label * paper) for label, value in enumerate(score)]
        terms = {name: [] for name in names}
        for label in true:
            rank = sum(keys[other] >= keys[label] for other in [*true, *false])
            terms["coverage"].append(rank - paper)
            if len(false) or not paper:
                terms["ranking_loss"].append(sum(score[false] >= score[label]) / max(len(false), 1))
                terms["average_precision"].append(sum(keys[t] >= keys[label] for t in true) / rank)
        for name in names:
            for label, term in zip(true, terms[name], strict=False):
                cells[name][label].append(term)
        if len(true) + len(false):
            rows["coverage"].append(max(terms["coverage"], default=-paper))
            if terms["ranking_loss"] or not paper:
                rows["ranking_loss"].append(np.mean(terms["ranking_loss"] or [0]))
                rows["average_precision"].append(np.mean(terms["average_precision"] or [1]))
    result = {
        name: (np.mean(rows[name]), [np.mean(each or [np.nan]) for each in cells[name]])
        for name in names
    }

    def errors(y, score):
        return np.mean(y != (score >= 0.5))

    def f1(y, score):
        both = np.sum(y) + np.sum(score >= 0.5)
        return 2 * np.sum(y * (score >= 0.5)) / both if both else float(paper)

    def per_label(metric, least_classes):
        pairs = [(y[y >= 0], score[y >= 0]) for y, score in zip(Y.T, scores.T, strict=True)]
        return [metric(y, score) if len(set(y)) >= least_classes else np.nan for y, score in pairs]

    result["hamming_loss"] = errors(Y[Y >= 0], scores[Y >= 0]), per_label(errors, 1)
    result["micro_f1"] = f1(Y[Y >= 0], scores[Y >= 0]), per_label(f1, 1)
    for name, values in (
        ("macro_f1", per_label(f1, 1)),
        ("macro_roc_auc", per_label(metrics.roc_auc_score, 2)),
        ("macro_pr_auc", per_label(metrics.average_precision_score, 2)),
    ):
        result[name] = np.nanmean(values), values
    return result


def awkward_split(seed, density):
    """Tied distances, tied labels, an empty label, and rows with no and all labels."""
    X, Y = random_problem(seed, n=150, d=8, k=6, density=density)
    X = X.round()
    Y[:, 4], Y[:, 5] = Y[:, 0], 0
    Y[-1], Y[-2] = 0, seed % 2
    return X[:100], Y[:100], X[100:], Y[100:]


def hide(Y, seed=0, share=0.3):
    """Make random cells unknown, and all of the first row."""
    hidden = np.random.default_rng(seed).random(Y.shape) < share
    hidden[0] = True
    return np.where(hidden, np.nan, Y)
