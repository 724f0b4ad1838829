"""A selector that is quick, counts its fits, and fails on demand."""

import os
import signal
import time
from pathlib import Path
from typing import ClassVar

import numpy as np
from threadpoolctl import threadpool_info

from grroor._utils.progress import report_progress
from grroor.selectors.base import NON_NEGATIVE, Ranking, RankingSelector


class Probe(RankingSelector):
    """Scores by covariance with the labels, plus noise: less noise is a better ranking.

    ``fault`` strikes only while the working folder holds a file named ``armed``.
    """

    _parameter_constraints: ClassVar = {"noise": [NON_NEGATIVE], "fault": [str]}

    def __init__(self, n_features_to_select=None, noise=0.0, fault="none", random_state=0):
        self.n_features_to_select = n_features_to_select
        self.noise = noise
        self.fault = fault
        self.random_state = random_state

    @property
    def is_random(self):
        return self.noise > 0

    def _rank(self, X, Y):
        threads = max(library["num_threads"] for library in threadpool_info())
        with Path("fits.log").open("a") as log:
            log.write(f"{self.noise} {self.fault} {len(Y)} {threads}\n")
        if Path("armed").exists():
            self._strike()
        scores = np.abs(X.T @ (Y - Y.mean(axis=0))).sum(axis=1) / len(Y)
        noise = np.random.default_rng(self.random_state).random(len(scores))
        return Ranking(scores + self.noise * noise)

    def _strike(self):
        if self.fault == "raise":
            raise FloatingPointError("the probe diverged")
        if self.fault == "die":
            os.kill(os.getpid(), signal.SIGKILL)
        if self.fault == "hang":
            Path("hanging").touch()
            while Path("armed").exists():
                report_progress("waiting", 3, 7)
                time.sleep(0.05)


class Scripted(RankingSelector):
    """Ranks in file order, and reports whatever a test has put in ``script``."""

    takes_unknown_labels = True
    script: ClassVar = {}

    def __init__(self, noise=0.0, fault="none", feature_groups=None, always=None):
        self.noise = noise
        self.fault = fault
        self.feature_groups = feature_groups
        self.always = always

    def _rank(self, X, Y):
        self.script["given"] = (self.feature_groups, self.always, Y)
        self.script.get("action", lambda: None)()
        vars(self).update(self.script.get("attributes", {}))
        return Ranking(np.linspace(1, -1, X.shape[1]))


class ProbeWrapper(RankingSelector):
    """Reverses the ranking of the selector that it wraps."""

    _parameter_constraints: ClassVar = {"flip": ["boolean"]}

    def __init__(self, selector, flip=True):
        self.selector = selector
        self.flip = flip

    def _rank(self, X, Y):
        self.selector_ = self.selector.fit(X, Y)
        scores = self.selector_.scores_
        return Ranking(-scores if self.flip else scores)
