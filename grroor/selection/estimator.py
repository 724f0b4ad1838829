"""RankingCV: the whole selection as a scikit-learn selector."""

import warnings
from collections.abc import Callable, Iterable
from numbers import Integral, Real
from os import PathLike
from typing import TYPE_CHECKING, Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, MetaEstimatorMixin, clone
from sklearn.utils import Tags, check_random_state
from sklearn.utils._param_validation import HasMethods, Interval
from sklearn.utils.validation import check_consistent_length, check_is_fitted, validate_data

from grroor._utils.arrays import Integers, Mask
from grroor._utils.files import write_text
from grroor.data import Preprocessing, Table
from grroor.data.rows import Rows
from grroor.data.targets import Kinds, Targets
from grroor.errors import InputError
from grroor.evaluation import METRICS, check_classifier
from grroor.selection.choosing import select_columns
from grroor.selection.effects import measure_effects
from grroor.selection.folds import Cut
from grroor.selection.importance import mean_and_error
from grroor.selection.ordering import Findings
from grroor.selection.result import Selection
from grroor.selection.settings import SelectionSettings
from grroor.selectors import GRROOR, RankingSelector
from grroor.selectors.base import (
    COUNT,
    NON_NEGATIVE,
    SHARE,
    ColumnSelectorMixin,
    constrained,
    one_of,
    unconstrained,
)
from grroor.selectors.columns import read_columns

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class RankingCV(ColumnSelectorMixin, MetaEstimatorMixin, BaseEstimator):
    """Keep as many of a ranking's top columns as cross-validation finds necessary.

    The preprocessing and the ranking are refitted in each fold, and a classifier scores a ladder
    of sizes up to all columns. The choice is the smallest size whose smoothed score is within
    ``tolerance`` of the best, and that gives up no label. If no size beats chance, ``fit`` warns,
    and keeps only what it must. docs/selection.md states the rules.

    Parameters
    ----------
    selector : RankingSelector, optional
        Any selector of this package; ``GRROOR()`` by default.
    size : "auto", int or float
        How many columns to keep, or as a float their share. The curve is measured either way.
    classifier : {"boosted_trees", "random_forest", "mlknn", "binary_relevance"} or estimator
        What scores each size.
    metric : str
        A key of ``grroor.evaluation.METRICS``. "auto" is macro ROC AUC for labels and classes, R²
        for numbers, and the mixed score for both.
    tolerance : float, optional
        How far the metric may fall short of the best size's. By default 0.005 of AUC, 0.01 of R² or
        of the mixed score, and 2% of a loss.
    label_tolerance : float
        A size gives up a label if a larger one raises its ROC AUC by clearly more than this.
    cv : int, splitter or iterable
        The number of stratified folds, or folds as scikit-learn takes them.
    n_repeats : "auto" or int
        How often a number of folds is cut anew. "auto" repeats on a small table, until the size is
        clear. Folds in time are never repeated.
    n_resamples : int
        How many halves of the rows are ranked for ``stability_``. With 0, it counts the folds.
    max_rows : "auto", int or None
        A taller table is cross-validated on a seeded sample. ``auto`` is about a million cells,
        within 2,000 to 20,000 rows.
    min_size : int
        The fewest columns to keep, even if nothing predicts. A pipeline needs at least 1.
    preprocess : {"none", "standardize", "minmax"}
        What the selector and the classifier see. ``transform`` returns columns as they are.
    feature_groups, always, label_kinds : optional
        As in :class:`GRROOR`, whose own are used by default. A group counts as one column.
    n_jobs : int, optional
        The most threads for the folds and sizes. By default it is as many as BLAS has, or 1 for
        another library's classifier. With ours, the result does not depend on it.
    random_state : int, RandomState or None
        Seeds the folds, the samples and the classifier.

    Attributes
    ----------
    n_features_ : int
        How many features ``transform`` keeps.
    columns_ : list of str
        The kept columns or groups, best first.
    size_range_ : tuple of int
        The fewest and the most columns that do about as well. A group counts as one.
    proven_ : list of str
        The kept columns that pass the selector's own test against noise.
    reasons_ : dict of str to str
        Why each other column is not kept, in words.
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
        The share of splits into two halves in which both halves choose a feature. A kept column
        and its near copies count as one.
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
    encoding_ : ColumnEncoding or None
        After a fit on a frame, its ``decisions`` say what each column was taken for, and why.
    notes_ : list of str
        Approximations and limits that applied to this fit.

    Examples
    --------
    >>> X = np.random.default_rng(0).normal(size=(200, 6))
    >>> Y = np.column_stack([X[:, 1] > 0, np.abs(X[:, 4]) > 1])
    >>> selector = RankingCV(GRROOR(), cv=3, n_resamples=4).fit(X, Y)
    >>> selector.n_features_, selector.get_support(indices=True), selector.stability_[[1, 4]]
    (2, array([1, 4]), array([1., 1.]))
    """

    _parameter_constraints: ClassVar[dict[str, Any]] = {
        "selector": [RankingSelector, None],
        "size": [one_of("auto"), COUNT, SHARE],
        "classifier": "no_validation",
        "metric": [one_of("auto", *METRICS)],
        "tolerance": [NON_NEGATIVE, None],
        "label_tolerance": [Interval(Real, 0, 1, closed="both")],
        "cv": [Interval(Integral, 2, None, closed="left"), HasMethods("split"), Iterable],
        "n_repeats": [one_of("auto"), COUNT],
        "n_resamples": [Interval(Integral, 0, None, closed="left")],
        "max_rows": [one_of("auto"), Interval(Integral, 20, None, closed="left"), None],
        "min_size": [Interval(Integral, 0, None, closed="left")],
        "preprocess": [one_of("none", "standardize", "minmax")],
        "feature_groups": ["array-like", dict, None],
        "always": ["array-like", str, None],
        "label_kinds": [str, "array-like", dict, None],
        "n_jobs": [Integral, None],
        "random_state": ["random_state"],
    }
    # With metadata routing on, a pipeline or a search hands these on without being asked.
    __metadata_request__fit: ClassVar[dict[str, bool]] = dict.fromkeys(
        ("groups", "times", "sample_weight"), True
    )

    def __init__(
        self,
        selector: RankingSelector | None = None,
        *,
        size: int | float | str = "auto",
        classifier: Any = "boosted_trees",
        metric: str = "auto",
        tolerance: float | None = None,
        label_tolerance: float = 0.05,
        cv: Any = 5,
        n_repeats: int | str = "auto",
        n_resamples: int = 10,
        max_rows: int | str | None = "auto",
        min_size: int = 0,
        preprocess: str = "none",
        feature_groups: ArrayLike | dict[str, Any] | None = None,
        always: ArrayLike | None = None,
        label_kinds: Kinds = None,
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
        self.n_repeats = n_repeats
        self.n_resamples = n_resamples
        self.max_rows = max_rows
        self.min_size = min_size
        self.preprocess = preprocess
        self.feature_groups = feature_groups
        self.always = always
        self.label_kinds = label_kinds
        self.n_jobs = n_jobs
        self.random_state = random_state

    def __setstate__(self, state: dict[str, Any]) -> None:
        # Pickles of version 0.2 lack two parameters, and what has since been read off the result.
        super().__setstate__({"n_repeats": 1, "label_kinds": None} | state)
        if "_selection" in state and "size_range_" not in state:
            self._keep_verdicts(self._selection)

    def fit(
        self,
        X: ArrayLike,
        y: ArrayLike,
        groups: ArrayLike | None = None,
        times: ArrayLike | None = None,
        sample_weight: ArrayLike | None = None,
    ) -> Self:
        """Rank the columns, and choose how many to keep.

        Parameters
        ----------
        X : array-like, sparse matrix or DataFrame of shape (n_rows, n_features)
            NaN is a missing value. A frame of pandas, polars or Arrow may have text and dates.
        y : array-like of shape (n_rows, n_targets) or (n_rows,)
            Yes-or-no labels, classes or numbers, in any mix, with NaN where unknown.
        groups : array-like of shape (n_rows,), optional
            Rows with the same value stay on one side of every fold and resample.
        times : array-like of shape (n_rows,), optional
            With these, each fold is scored on rows later than those that it is fitted on.
        sample_weight : array-like of shape (n_rows,), optional
            Sampling weights, for the rankings, the classifier and its scores. 0 drops a row.

        Returns
        -------
        self
        """
        self._validate_params()
        check_classifier(self.classifier)
        if y is None:
            validate_data(self, X, y)  # Raises scikit-learn's own message.
        features = self._read_features(X)
        values, owners = features.X, features.owners
        selector, codes, forced, names = self._read_columns()
        kinds = (
            self.label_kinds
            if self.label_kinds is not None
            else getattr(selector, "label_kinds", None)
        )
        targets = Targets.of(y, kinds)
        check_consistent_length(values, targets.values)
        rows, settings = Rows.of(len(targets), groups, times, sample_weight), self._settings()
        settings = settings.checked(targets)
        if unread := [names[code] for code in forced if code not in codes[owners]]:
            template = "`always` names {names}, which is no usable feature: leave it out."
            raise InputError("always_left_out", template, names=unread)
        always = [at for code in forced for at in np.flatnonzero(codes[owners] == code).tolist()]
        table = Table(
            values,
            targets.values,
            features.feature_names,
            _distinct(targets.column_names),
            feature_sources=[names[code] for code in codes[owners]],
            row_groups=rows.groups,
            row_times=rows.times,
            row_weights=rows.weights,
            target_layout=targets.layout,
            encoding=features.encoding,
        )
        if always or len(table.group_names) < len(owners):
            selector = constrained(selector, table.feature_groups, always)
        prepared = Preprocessing.fit(values, self.preprocess).transform(values, fill=False)
        self.selector_ = clone(selector).fit(prepared, targets, **rows.fit_arguments())
        found = select_columns(
            table,
            selector,
            self.selector_.order_,
            getattr(self.selector_, "n_signal_", None),
            settings,
            always=always,
            folds=self._given_folds(X, y, groups, times),
            findings=Findings.of(self.selector_),
        )
        self._keep(found, [names[code] for code in codes])
        self._effects = measure_effects(table, found)
        self.notes_ = [*features.notes, *targets.notes, *self.selector_.notes_, *found.notes]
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
        # Pickles of version 0.2 have neither.
        effects, encoding = getattr(self, "_effects", None), getattr(self, "encoding_", None)
        decisions = encoding.decisions if encoding else ()
        return render(
            self._selection, title, self.notes_, whole=whole, effects=effects, decisions=decisions
        )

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

    def _read_columns(self) -> tuple[RankingSelector, Integers, list[int], list[str]]:
        """Return an unconstrained selector, each feature's group, the forced ones, and names."""
        selector, own = unconstrained(GRROOR() if self.selector is None else self.selector)
        given = {key: own[key] if getattr(self, key) is None else getattr(self, key) for key in own}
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
            n_repeats=self.n_repeats,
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

    def _keep(self, found: Selection, columns: list[str]) -> None:
        """Set the attributes by feature of X, given the column of the result that each is in."""
        numbers = {name: at for at, name in enumerate(found.column_names)}
        # A feature that the encoder left out is in none, and comes last.
        codes = np.array([numbers.get(name, len(numbers)) for name in columns])
        places, comparison = np.append(found.ranking.places, len(numbers))[codes], found.comparison
        self._selection = found
        self.order_ = np.argsort(places, kind="stable")
        self.ranking_ = np.argsort(self.order_) + 1
        self.support_ = places < found.size
        self.n_features_ = int(self.support_.sum())
        self.columns_ = [column.name for column in found.kept]
        self.beats_chance_ = found.predicts
        self._keep_verdicts(found)
        self.stability_ = np.append(found.stability.together, 0)[codes]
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

    def _keep_verdicts(self, found: Selection) -> None:
        self.size_range_ = found.size_range
        self.proven_ = [column.name for column in found.kept if column.is_proven]
        self.reasons_ = {column.name: column.explanation for column in found.dropped}


def _or_empty(groups: Any) -> Iterable[Any]:
    return () if groups is None else groups


def _distinct(names: list[str]) -> list[str]:
    repeats = len(set(names)) < len(names)
    return [f"{name} ({at})" for at, name in enumerate(names)] if repeats else names
