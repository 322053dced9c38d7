"""What the models of one and of several components can both do."""

from collections.abc import Sequence
from typing import Any, Self

import mne
import numpy as np
import pandas as pd
from sklearn.base import TransformerMixin

from mne_singletrial._algorithms import Floats
from mne_singletrial._algorithms.component.regression import SLOPE_MEASURES
from mne_singletrial._bridge import EpochsLike, read, write
from mne_singletrial._runtime import RandomState, draw_seed, log_level
from mne_singletrial.measurement._component import effects, tables
from mne_singletrial.measurement._component.fitter import Fitter
from mne_singletrial.measurement._component.groups import By, Pair
from mne_singletrial.measurement._component.reading import Reading


class Measurer(TransformerMixin, Fitter):
    """The methods of a component model. With several, tables name the component."""

    def fit(self, X: EpochsLike, y: Any = None) -> Self:
        """Learn the model, with all conditions pooled unless there is a contrast.

        Parameters
        ----------
        X : Epochs | list of Epochs
            At least 10 trials. They are not changed.
        y : array-like | None
            Never used, except to check that its length is the number of trials.

        Returns
        -------
        self : object
            The fitted model.
        """
        self._fit(X, y, "Left out of the fit")
        return self

    def measure(self, X: EpochsLike) -> pd.DataFrame:
        """Estimate each trial's latency and amplitude.

        Parameters
        ----------
        X : Epochs | list of Epochs
            Fitted trials, which are known by their content, or new ones with the same
            channels and times.

        Returns
        -------
        table : pandas.DataFrame
            A row for each trial and component, as
            :func:`measure_component` describes.
        """
        return self._read_later(X, "Not measured").trial_table(self._level())

    def fit_measure(self, X: EpochsLike) -> pd.DataFrame:
        """Fit, and estimate the same trials' latencies and amplitudes.

        Parameters
        ----------
        X : Epochs | list of Epochs
            At least 10 trials. They are not changed.

        Returns
        -------
        table : pandas.DataFrame
            The same as ``fit(X).measure(X)``.
        """
        return self._fit(X, None, "Not fitted or measured").trial_table(self._level())

    def summarize(
        self,
        X: EpochsLike,
        by: By = "condition",
        *,
        measures: Sequence[str] = tables.DEFAULT_MEASURES,
    ) -> pd.DataFrame:
        """Estimate each group's mean latency, jitter and mean amplitude.

        They do not shrink as the means of the trials' estimates do. The amplitude is
        the mean voltage at each trial's own latency, and holds for any grouping. If the
        groups differ in shape, a warning says so.

        Parameters
        ----------
        X : Epochs | list of Epochs
            Trials that ``measure`` would take.
        by : str | list of str | None
            ``"condition"`` for the events, or columns of the metadata. None makes one
            group of all trials.
        measures : list of str
            Any of ``"latency"``, ``"jitter"``, ``"amplitude"``, ``"gain"`` and
            ``"mean_amplitude"``. The default is the first three.

        Returns
        -------
        summary : pandas.DataFrame
            A row for each component and group, in sorted order:
            ``by``, ``n_trials``, each measure
            with ``_low`` and ``_high``, and ``status``. The jitter is an SD. A group of
            under five trials has NaN and ``"too_few"``. One that lacks the component of
            a contrast is ``"absent"``, and has no latency or jitter. The latencies'
            intervals share the error of the template's peak, so overlap is no test: use
            ``compare``.
        """
        measures = tables.check_measures(measures)
        reading = self._read_later(X, "Left out")
        with log_level(self.verbose):
            return effects.summarize(reading, by, measures, self._level())

    def compare(
        self,
        X: EpochsLike,
        by: By = "condition",
        groups: Pair = None,
        *,
        measures: Sequence[str] = tables.DEFAULT_MEASURES,
    ) -> pd.DataFrame:
        """Test two groups for differences in mean latency, jitter and mean amplitude.

        The trials count as independent, so the result holds for this recording. To
        generalise over people, test their summaries. If the groups differ in shape, a
        warning says so.

        Parameters
        ----------
        X : Epochs | list of Epochs
            Trials that ``measure`` would take.
        by : str | list of str
            ``"condition"`` for the events, or columns of the metadata.
        groups : tuple | None
            The first and the second group. Each is a label of ``by``, or else whatever
            ``epochs[...]`` takes: a tag, a list of names, or a query of the metadata.
            None takes the model's contrast if ``by`` is ``"condition"``, and otherwise
            the only two groups, in sorted order.
        measures : list of str
            Any of ``"latency"``, ``"jitter"``, ``"amplitude"``, ``"gain"`` and
            ``"mean_amplitude"``. The default is the first three.

        Returns
        -------
        differences : pandas.DataFrame
            A row for each measure, or each component and measure. The columns are
            ``difference`` (the second group
            less the first) with ``_low`` and ``_high``, the two-sided ``p_value``,
            uncorrected for the number of measures, ``status``, and the labels ``first``
            and ``second``. Latency and jitter are NaN if a group has no latency.
        """
        measures = tables.check_measures(measures)
        reading = self._read_later(X, "Left out")
        with log_level(self.verbose):
            return effects.compare(reading, by, groups, measures, self._level())

    def regress(
        self,
        X: EpochsLike,
        on: str | Sequence[str],
        *,
        measures: Sequence[str] = ("latency", "amplitude"),
    ) -> pd.DataFrame:
        """Estimate how latency and amplitude depend on columns of the metadata.

        The slopes are part of the model, so shrinkage does not flatten them as it does
        a regression of the trials' estimates. On reaction time, a latency with a slope
        of 1 follows the response, and one with a slope of 0 follows the stimulus. A
        locked component's latency counts from its event, so for it these are 0 and -1.

        Parameters
        ----------
        X : Epochs | list of Epochs
            Trials that ``measure`` would take. Those that lack a value are left out.
        on : str | list of str
            Columns of the metadata, or ``"condition"`` for the events. They are fitted
            together. A column that is not numeric gives a term such as ``hand[right]``
            for each of its categories but the first, which is the reference.
        measures : list of str
            Any of ``"latency"``, ``"amplitude"``, ``"gain"`` and ``"mean_amplitude"``.
            The default is the first two.

        Returns
        -------
        slopes : pandas.DataFrame
            A row for each measure and term, or each component, measure and term. The
            columns are ``slope`` (per unit of the term) with ``_low`` and ``_high``,
            the two-sided ``p_value``, and ``status``. The latency of a contrast is
            regressed within its second set.
        """
        measures = tables.check_measures(measures, SLOPE_MEASURES)
        reading = self._read_later(X, "Left out")
        with log_level(self.verbose):
            return effects.slopes(reading, on, measures, self._level())

    def transform(self, X: EpochsLike) -> mne.BaseEpochs:
        """Replace each trial by its fitted component, or the sum of several.

        Parameters
        ----------
        X : Epochs | list of Epochs
            Trials that ``measure`` would take.

        Returns
        -------
        fitted : Epochs
            A copy that holds the template at each trial's latency and amplitude. These
            trials are alike by construction, so do not test them as data.
        """
        return self._rebuild(self._read_same(X, "Passed through unchanged"))

    def fit_transform(self, X: EpochsLike, y: Any = None) -> mne.BaseEpochs:
        """Fit, and replace each of the same trials by its fitted components.

        Parameters
        ----------
        X : Epochs | list of Epochs
            At least 10 trials. They are not changed.
        y : array-like | None
            Never used, except to check that its length is the number of trials.

        Returns
        -------
        fitted : Epochs
            The same as ``fit(X).transform(X)``.
        """
        consequence = "Left out of the fit and passed through unchanged"
        return self._rebuild(self._fit(X, y, consequence))

    def residuals(
        self, X: EpochsLike, random_state: RandomState = None
    ) -> mne.BaseEpochs:
        """Take the components out of each trial, and leave its noise whole.

        Subtracting the average would leave the jitter behind, and subtracting the best
        fit would take noise with it. So a random draw from the posterior is subtracted.

        Parameters
        ----------
        X : Epochs | list of Epochs
            Trials that ``measure`` would take.
        random_state : int | numpy.random.Generator | numpy.random.RandomState | None
            Seeds the draws.

        Returns
        -------
        residuals : Epochs
            A copy without the components. Responses outside the windows remain.
        """
        rng = np.random.default_rng(draw_seed(random_state))
        reading = self._read_same(X, "Passed through unchanged")
        view, signals = reading.view(), reading.signals
        # As they were recorded, with their offsets, hum and padding.
        signals.data = read(reading.epochs, signals.ch_names).data
        rest = signals.data[signals.usable_trials]
        view.subtract_draws(rest, rng)
        return self._write(reading, rest)

    def _rebuild(self, reading: Reading) -> mne.BaseEpochs:
        return self._write(reading, reading.view().fitted())

    def _write(self, reading: Reading, usable_trials: Floats) -> mne.BaseEpochs:
        reading.signals.data[reading.signals.usable_trials] = usable_trials
        with log_level(self.verbose):
            return write(reading.epochs, reading.signals)
