"""RankingCV: the whole selection as a scikit-learn selector."""

import warnings
from collections.abc import Callable, Iterable
from numbers import Integral, Real
from os import PathLike
from typing import TYPE_CHECKING, Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse
from sklearn.base import BaseEstimator, MetaEstimatorMixin, clone
from sklearn.feature_selection import SelectorMixin
from sklearn.utils import Tags, check_random_state
from sklearn.utils._param_validation import HasMethods, Interval
from sklearn.utils.validation import check_consistent_length, check_is_fitted, validate_data

from grroor._utils.arrays import Integers, Mask, Matrix
from grroor._utils.files import write_text
from grroor.data import Preprocessing, Table
from grroor.data.rows import Rows
from grroor.data.targets import Targets
from grroor.errors import InputError
from grroor.evaluation import METRICS, check_classifier
from grroor.evaluation.inputs import as_labels
from grroor.selection.choosing import select_columns
from grroor.selection.folds import Cut
from grroor.selection.importance import mean_and_error
from grroor.selection.result import Selection
from grroor.selection.settings import SelectionSettings
from grroor.selectors import GRROOR, RankingSelector
from grroor.selectors.base import COUNT, NON_NEGATIVE, SHARE, constrained, one_of
from grroor.selectors.columns import read_columns

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_CATEGORIES = 1000


class RankingCV(SelectorMixin, MetaEstimatorMixin, BaseEstimator):
    """Keep as many of a ranking's top columns as cross-validation finds necessary.

    The preprocessing and the ranking are refitted in each fold, and a classifier scores a ladder
    of sizes up to all columns. The choice is the smallest size that is within ``tolerance`` of the
    best and gives up no label. If no size beats chance, ``fit`` warns, and keeps only what it must.
    docs/selection.md states the rules.

    Parameters
    ----------
    selector : RankingSelector, optional
        Any selector of this package; ``GRROOR()`` by default.
    size : "auto", int or float
        How many columns to keep, or as a float their share. The curve is measured either way.
    classifier : {"random_forest", "mlknn", "binary_relevance"} or estimator
        What scores each size.
    metric : str
        A key of ``grroor.evaluation.METRICS``.
    tolerance : float, optional
        How far the metric may fall short of the best size's. By default 0.007, or for a loss 2%.
    label_tolerance : float
        A size gives up a label if a larger one clearly raises its ROC AUC by more than this.
    cv : int, splitter or iterable
        The number of stratified folds, or folds as scikit-learn takes them.
    n_resamples : int
        How many rankings ``stability_`` counts: those of the folds, and then of 80% of the rows.
    max_rows : "auto", int or None
        A taller table is cross-validated on a seeded sample. ``auto`` is about a million cells,
        within 2,000 to 20,000 rows.
    min_size : int
        The fewest columns to keep, even if nothing predicts. A pipeline needs at least 1.
    preprocess : {"none", "standardize", "minmax"}
        What the selector and the classifier see. ``transform`` returns columns as they are.
    feature_groups, always : optional
        As in :class:`GRROOR`, whose own are used by default. A group counts as one column.
    n_jobs : int, optional
        Threads for the folds and sizes. The result does not depend on it.
    random_state : int, RandomState or None
        Seeds the folds, the samples and the classifier.

    Attributes
    ----------
    n_features_ : int
        How many features ``transform`` keeps.
    columns_ : list of str
        The kept columns or groups, best first.
    beats_chance_ : bool
        False if nothing predicts the labels.
    support_ : ndarray of shape (n_features,)
        The mask of the kept features.
    order_, ranking_ : ndarray of shape (n_features,)
        All features, best first; and each one's place in that order, from 1.
    cv_results_ : dict of ndarray
        For each size tried: ``n_columns``, ``n_features``, ``mean_test_score``, ``std_test_score``,
        ``split<i>_test_score``, and the metric of each label in ``label_scores_``.
    stability_ : ndarray of shape (n_features,)
        The share of resamples that keep a feature. A kept column and its stand-ins count as one.
    stand_ins_ : dict of str to list of str
        For each kept column, the dropped ones that carry nearly the same information.
    label_importances_ : ndarray of shape (n_features, n_labels)
        How much worse a label's held-out metric is with a kept column shuffled; 0 if dropped.
    label_scores_ : ndarray of shape (n_sizes, n_labels)
        Each label's held-out metric at each size of ``cv_results_``.
    label_results_ : dict of ndarray
        Each ``label``, with its held-out metric on the ``kept`` columns and on ``all``.
    selector_ : RankingSelector
        Fitted on all rows, with a DataFrame's text columns as indicators.
    notes_ : list of str
        Approximations and limits that applied to this fit.

    Examples
    --------
    >>> X = np.random.default_rng(0).normal(size=(200, 6))
    >>> Y = np.column_stack([X[:, 1] > 0, np.abs(X[:, 4]) > 1])
    >>> selector = RankingCV(GRROOR(), cv=3, n_resamples=3).fit(X, Y)
    >>> selector.n_features_, selector.get_support(indices=True), selector.stability_[[1, 4]]
    (2, array([1, 4]), array([1., 1.]))
    """

    _parameter_constraints: ClassVar[dict[str, Any]] = {
        "selector": [RankingSelector, None],
        "size": [one_of("auto"), COUNT, SHARE],
        "classifier": "no_validation",
        "metric": [one_of(*METRICS)],
        "tolerance": [NON_NEGATIVE, None],
        "label_tolerance": [Interval(Real, 0, 1, closed="both")],
        "cv": [Interval(Integral, 2, None, closed="left"), HasMethods("split"), Iterable],
        "n_resamples": [Interval(Integral, 0, None, closed="left")],
        "max_rows": [one_of("auto"), Interval(Integral, 20, None, closed="left"), None],
        "min_size": [Interval(Integral, 0, None, closed="left")],
        "preprocess": [one_of("none", "standardize", "minmax")],
        "feature_groups": ["array-like", dict, None],
        "always": ["array-like", str, None],
        "n_jobs": [Integral, None],
        "random_state": ["random_state"],
    }
    # With metadata routing on, a pipeline or a search hands these on without being asked.
    __metadata_request__fit: ClassVar[dict[str, bool]] = {"groups": True, "times": True}

    def __init__(
        self,
        selector: RankingSelector | None = None,
        *,
        size: int | float | str = "auto",
        classifier: Any = "random_forest",
        metric: str = "macro_roc_auc",
        tolerance: float | None = None,
        label_tolerance: float = 0.05,
        cv: Any = 5,
        n_resamples: int = 20,
        max_rows: int | str | None = "auto",
        min_size: int = 0,
        preprocess: str = "none",
        feature_groups: ArrayLike | dict[str, Any] | None = None,
        always: ArrayLike | None = None,
        n_jobs: int | None = None,
        random_state: int | np.random.RandomState | None = 0,
    ) -> None:
        self.selector = selector
        self.size = size
        self.classifier = classifier
        self.metric = metric
        self.tolerance = tolerance
        self.label_tolerance = label_tolerance
        self.cv = cv
        self.n_resamples = n_resamples
        self.max_rows = max_rows
        self.min_size = min_size
        self.preprocess = preprocess
        self.feature_groups = feature_groups
        self.always = always
        self.n_jobs = n_jobs
        self.random_state = random_state

    def fit(
        self,
        X: ArrayLike,
        y: ArrayLike,
        groups: ArrayLike | None = None,
        *,
        times: ArrayLike | None = None,
    ) -> Self:
        """Rank the columns, and choose how many to keep.

        Parameters
        ----------
        X : array-like, sparse matrix or DataFrame of shape (n_rows, n_features)
            NaN is a missing value. A pandas DataFrame may have text and categorical columns.
        y : array-like of shape (n_rows, n_labels) or (n_rows,)
            Labels coded 0/1, -1/+1 or as booleans, with NaN where unknown; or one class per row.
        groups : array-like of shape (n_rows,), optional
            Rows with the same value stay on one side of every fold and resample.
        times : array-like of shape (n_rows,), optional
            With these, each fold is scored on rows later than those that it is fitted on.

        Returns
        -------
        self
        """
        self._validate_params()
        check_classifier(self.classifier)
        if y is None:
            validate_data(self, X, y)  # Raises scikit-learn's own message.
        values, sources = self._read_features(X)
        targets = Targets.of(y)
        Y = as_labels(targets)
        check_consistent_length(values, Y)
        rows = Rows.of(len(Y), groups, times)
        selector, codes, forced, names = self._read_columns()
        always = [at for code in forced for at in np.flatnonzero(codes[sources] == code).tolist()]
        table = Table(
            values,
            Y,
            [f"x{at}" for at in range(len(sources))],
            _distinct(targets.column_names),
            feature_sources=[names[code] for code in codes[sources]],
            row_groups=rows.groups,
            row_times=rows.times,
            target_layout=targets.layout,
        )
        if always or len(names) < len(sources):
            selector = constrained(selector, codes[sources], always)
        prepared = Preprocessing.fit(values, self.preprocess).transform(values, fill=False)
        self.selector_ = clone(selector).fit(prepared, targets, **rows.fit_arguments())
        found = select_columns(
            table,
            selector,
            self.selector_.order_,
            getattr(self.selector_, "n_signal_", None),
            self._settings(),
            always=always,
            folds=self._given_folds(X, y, groups, times),
        )
        self._keep(found, codes)
        if not found.predicts:
            warnings.warn(found.headline, UserWarning, stacklevel=2)
        return self

    def plot(self) -> "Figure":
        """Draw the curve with the choice, the kept columns' stability, and their importance.

        Returns
        -------
        matplotlib.figure.Figure
            A notebook shows it; ``savefig`` writes it.
        """
        from grroor.selection.page import figure

        check_is_fitted(self)
        return figure(self._selection)

    def to_html(self, path: str | PathLike[str] | None = None) -> str:
        """Return the self-contained page that a notebook shows, and write it to any ``path``."""
        check_is_fitted(self)
        page = self._render(whole=True)
        if path is not None:
            write_text(path, page)
        return page

    @property
    def _repr_html_(self) -> Callable[[], str]:
        if not hasattr(self, "_selection"):
            return super()._repr_html_
        return lambda: self._render(whole=False)

    def _repr_mimebundle_(self, **options: Any) -> dict[str, str]:
        if not hasattr(self, "_selection"):
            return super()._repr_mimebundle_(**options)
        return {"text/plain": self._selection.headline, "text/html": self._repr_html_()}

    def _render(self, *, whole: bool) -> str:
        from grroor.selection.page import render

        title = f"Ranked by {type(self.selector_).__name__}"
        return render(self._selection, title, self.notes_, whole=whole)

    def _get_support_mask(self) -> Mask:
        check_is_fitted(self, "support_")
        return self.support_

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        tags.input_tags.allow_nan = True
        tags.target_tags.required = True
        tags.target_tags.multi_output = True
        return tags

    def _read_features(self, X: Any) -> tuple[Matrix, Integers]:
        """Return X as numbers, and the column of X behind each of their features."""
        options = {"dtype": np.float64, "ensure_all_finite": "allow-nan", "ensure_min_samples": 2}
        if hasattr(X, "iloc") and any(kind.kind not in "biufc" for kind in np.ravel(X.dtypes)):
            validate_data(self, X, skip_check_array=True)
            blocks = [_as_numbers(X.iloc[:, at]) for at in range(X.shape[1])]
            widths = [block.shape[1] for block in blocks]
            return np.hstack(blocks), np.repeat(np.arange(len(blocks)), widths)
        values = validate_data(self, X, accept_sparse="csr", **options)
        if sparse.issparse(values):
            values = sparse.csr_array(values, copy=not values.has_canonical_format)
            values.sum_duplicates()
        return values, np.arange(values.shape[1])

    def _read_columns(self) -> tuple[RankingSelector, Integers, list[int], list[str]]:
        """Return an unconstrained selector, each feature's group, the forced ones, and names."""
        selector = GRROOR() if self.selector is None else clone(self.selector)
        given = {"feature_groups": self.feature_groups, "always": self.always}
        for key, value in selector.get_params().items():
            if (name := key.split("__")[-1]) in given and value is not None:
                given[name] = value if given[name] is None else given[name]
                selector.set_params(**{key: None})
        known = getattr(self, "feature_names_in_", None)
        groups, count = given["feature_groups"], self.n_features_in_
        codes, forced = read_columns(groups, given["always"], count, known)
        features = [f"x{at}" for at in range(count)] if known is None else known.tolist()
        members: dict[int, list[str]] = {}
        for code, feature in zip(codes.tolist(), features, strict=True):
            members.setdefault(code, []).append(feature)
        names = [" + ".join(each) for each in members.values()]
        for name in dict.fromkeys(each for each in _or_empty(groups) if isinstance(each, str)):
            for code in read_columns(groups, [name], count, known).forced:
                names[code] = name
        return selector, codes, forced, _distinct(names)

    def _settings(self) -> SelectionSettings:
        seed = self.random_state
        return SelectionSettings(
            size=self.size,
            classifier=self.classifier,
            metric=self.metric,
            tolerance=self.tolerance,
            label_tolerance=self.label_tolerance,
            n_folds=int(self.cv) if isinstance(self.cv, Integral) else 0,
            n_resamples=self.n_resamples,
            max_rows=self.max_rows,
            least_size=self.min_size,
            preprocess=self.preprocess,
            n_jobs=self.n_jobs,
            seed=int(
                seed if isinstance(seed, Integral) else check_random_state(seed).randint(2**31)
            ),
        )

    def _given_folds(self, X: Any, y: Any, groups: Any, times: Any) -> list[Cut] | None:
        if isinstance(self.cv, Integral):
            return None
        if times is not None:
            raise InputError(
                "times_unused", "`times` has no effect on the folds of `cv`: give `cv` as a number."
            )
        if isinstance(self.cv, str):
            raise InputError(
                "bad_folds",
                "`cv` is {given}: give a number of folds, or a splitter.",
                given=repr(self.cv),
            )
        return list(self.cv.split(X, y, groups) if hasattr(self.cv, "split") else self.cv)

    def _keep(self, found: Selection, codes: Integers) -> None:
        """Set the attributes, by feature of X, from results that are by column."""
        places, comparison = np.argsort(found.ranking.order)[codes], found.comparison
        self._selection = found
        self.order_ = np.argsort(places, kind="stable")
        self.ranking_ = np.argsort(self.order_) + 1
        self.support_ = places < found.size
        self.n_features_ = int(self.support_.sum())
        self.columns_ = [column.name for column in found.kept]
        self.beats_chance_ = found.predicts
        self.stability_ = found.stability.together[codes]
        self.stand_ins_ = {column.name: list(column.stand_ins) for column in found.kept}
        self.label_importances_ = np.zeros((len(codes), len(found.label_names)))
        self.label_importances_[self.support_] = found.losses[0][places[self.support_]]
        self.label_scores_ = found.label_scores
        self.label_results_ = {
            "label": np.array(found.label_names, dtype=object),
            "kept": comparison.kept.value[1:],
            "all": comparison.all.value[1:],
        }
        mean, error = mean_and_error(found.fold_scores)
        n_defined = np.isfinite(found.fold_scores).sum(axis=0)
        self.cv_results_ = {
            "n_columns": found.sizes,
            "n_features": np.sort(places).searchsorted(found.sizes),
            "mean_test_score": mean,
            "std_test_score": np.nan_to_num(error) * np.sqrt(np.maximum(n_defined - 1, 0)),
            **{f"split{at}_test_score": scores for at, scores in enumerate(found.fold_scores)},
        }
        self.notes_ = [*self.selector_.notes_, *found.notes]


def _as_numbers(column: Any) -> Matrix:
    """Return a pandas column as one feature, or as the indicators of its categories."""
    if column.dtype.kind in "mM":
        raise InputError(
            f"The column {column.name!r} holds times: pass it as `times`, or make it a number."
        )
    column = column.infer_objects()
    if column.dtype.kind in "biuf":
        return column.to_numpy(dtype=np.float64, na_value=np.nan)[:, None]
    codes, categories = column.factorize()
    if len(categories) > min(_MOST_CATEGORIES, max(20, len(codes) // 2)):
        raise InputError(
            f"The column {column.name!r} has {len(categories):,} different values, like an "
            "identifier or free text: drop it, pass it as `groups`, or make it numbers."
        )
    indicated = np.arange(len(categories) == 2, max(len(categories), 1))
    return np.where(codes[:, None] < 0, np.nan, codes[:, None] == indicated)


def _or_empty(groups: Any) -> Iterable[Any]:
    return () if groups is None else groups


def _distinct(names: list[str]) -> list[str]:
    repeats = len(set(names)) < len(names)
    return [f"{name} ({at})" for at, name in enumerate(names)] if repeats else names
