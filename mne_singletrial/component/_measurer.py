"""What the models of one and of several components can both do."""

from collections.abc import Sequence
from typing import Any, Self

import mne
import numpy as np
import pandas as pd
from sklearn.base import TransformerMixin

from mne_singletrial._mne import EpochsLike, channels_info, make_evoked, read, write
from mne_singletrial._numerics import Bools, Floats
from mne_singletrial._utils import (
    RandomState,
    check_flag,
    draw_seed,
    fill_doc,
    log_level,
)
from mne_singletrial.component import _comparisons as effects
from mne_singletrial.component import _tables as tables
from mne_singletrial.component._engine.effects import SLOPE_MEASURES
from mne_singletrial.component._fitter import Fitter
from mne_singletrial.component._groups import By, Pair, split_trials
from mne_singletrial.component._reading import Reading


class Measurer(TransformerMixin, Fitter):
    """The methods of a component model. With several, tables name the component."""

    @fill_doc()
    def fit(self, X: EpochsLike, y: Any = None) -> Self:
        """Fit the model, with all conditions pooled unless there is a contrast.

        Parameters
        ----------
        X : Epochs | list of Epochs
            At least 10 trials. They are not changed.
        %(y)s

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
            The fitted trials, or new ones at the same sampling rate. A fitted trial is
            recognised by its data, and measured with a template fitted without it.
            :doc:`/later_trials` covers new trials that lack channels or samples.

        Returns
        -------
        table : pandas.DataFrame
            A row for each trial and component, with times in seconds and amplitudes in
            the data's SI unit. :func:`measure_component` lists the columns.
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

        Unlike means of the single-trial estimates, these are not shrunk towards the
        mean of all trials. The amplitude is the mean voltage at each trial's own
        latency, and is valid for any grouping. If the groups' waveforms differ in
        shape, a warning says so.

        Parameters
        ----------
        X : Epochs | list of Epochs
            The trials, as for :meth:`measure`.
        by : str | list of str | None
            The metadata columns that define the groups. The default, ``"condition"``,
            groups by event name. None makes one group of all trials.
        measures : list of str
            Any of ``"latency"``, ``"jitter"``, ``"amplitude"``, ``"gain"``,
            ``"mean_amplitude"`` and ``"onset"``, which is where the latency-corrected
            average reaches half of its peak. The default is the first three.

        Returns
        -------
        summary : pandas.DataFrame
            A row for each component and group, in sorted order. The columns are those
            of ``by``, ``n_trials``, each measure with its confidence limits ``_low``
            and ``_high``, and ``status``. The jitter is the standard deviation of the
            true latencies, in seconds. A group of under five trials has NaN and the
            status ``"too_few"``. A group that lacks the component of a contrast is
            ``"absent"``, and has no latency or jitter. All groups' latency intervals
            include the same error of the template's peak time, so their overlap is no
            test of a difference. Use :meth:`compare` for that.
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
        generalise over people, use :meth:`Study.compare`. If the groups' waveforms
        differ in shape, a warning says so.

        Parameters
        ----------
        X : Epochs | list of Epochs
            The trials, as for :meth:`measure`.
        by : str | list of str
            The metadata columns that define the groups. The default, ``"condition"``,
            groups by event name.
        groups : tuple | None
            The first and the second group. Each is a label of ``by``, or else whatever
            ``epochs[...]`` takes: a tag, a list of names, or a query of the metadata.
            The default, None, takes the model's contrast if ``by`` is ``"condition"``,
            and otherwise the only two groups, in sorted order.
        measures : list of str
            Any of ``"latency"``, ``"jitter"``, ``"amplitude"``, ``"gain"``,
            ``"mean_amplitude"`` and ``"onset"``, which is where the latency-corrected
            average reaches half of its peak. The default is the first three.

        Returns
        -------
        differences : pandas.DataFrame
            A row for each measure, or each component and measure. The columns are
            ``difference`` (the second group less the first) with its confidence limits
            ``_low`` and ``_high``, the two-sided and uncorrected ``p_value``,
            ``status``, and the labels ``first`` and ``second``. Latency and jitter are
            in seconds, and are NaN if a group has no latency. With a contrast, they
            leave out the trials of its first set.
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
        robust: bool = False,
    ) -> pd.DataFrame:
        """Estimate how latency and amplitude depend on columns of the metadata.

        The slopes are part of the model, so shrinkage does not flatten them as it does
        a regression of the trials' estimates. On reaction time, a latency with a slope
        of 1 follows the response, and one with a slope of 0 follows the stimulus. A
        locked component's latency counts from its event, so for it these are 0 and -1.

        Parameters
        ----------
        X : Epochs | list of Epochs
            The trials, as for :meth:`measure`. Those without a predictor are left out.
        on : str | list of str
            Columns of the metadata, or ``"condition"`` for the events. They are fitted
            together. A column that is not numeric gives a term such as ``hand[right]``
            for each of its categories but the first, which is the reference.
        measures : list of str
            Any of ``"latency"``, ``"amplitude"``, ``"gain"`` and ``"mean_amplitude"``.
            The default is the first two.
        robust : bool
            Leave out the trials whose predictor lies over 3.5 robust standard
            deviations from its median. Default is False, with a warning if such trials
            hold over a third of its variance.

        Returns
        -------
        slopes : pandas.DataFrame
            A row for each measure and term, or each component, measure and term. The
            columns are ``slope`` (per unit of the term) with ``_low`` and ``_high``,
            the two-sided ``p_value``, and ``status``. The latency of a contrast is
            regressed without its first set.
        """
        measures = tables.check_measures(measures, SLOPE_MEASURES)
        reading = self._read_later(X, "Left out")
        with log_level(self.verbose):
            return effects.slopes(
                reading, on, measures, self._level(), check_flag("robust", robust)
            )

    def fitted_average(self, X: EpochsLike) -> mne.Evoked:
        """Predict the average of some trials, to lay over their real one.

        The prediction is the mean of the templates at each trial's latency and gain,
        plus the steady wave. Where the real average differs by more than its noise, the
        trials hold something that no shift or gain of the components describes.

        Parameters
        ----------
        X : Epochs | list of Epochs
            The trials, such as those of one condition, with all fitted channels and
            times. Outliers are left out.

        Returns
        -------
        evoked : Evoked
            The predicted average, on the fitted channels. Outside the windows it is the
            average of the fitted trials.

        See Also
        --------
        mne_singletrial.viz.plot_fitted_average : Plot it for each condition.
        """
        reading = self._read_same(X, "Left out")
        with log_level(self.verbose):
            rows = reading.independent(np.ones(len(reading.epochs), bool))
        if not rows.any():
            raise ValueError("fitted_average needs at least 1 usable trial, got 0.")
        average = reading.view(rows, np.ones((rows.sum(), 1))).predicted_average()
        info = channels_info(reading.epochs.info, self.ch_names_)
        return make_evoked(
            average, info, reading.signals.tmin, "fitted average", int(rows.sum())
        )

    def transform(self, X: EpochsLike) -> mne.BaseEpochs:
        """Replace each trial by its fitted component, or the sum of several.

        Parameters
        ----------
        X : Epochs | list of Epochs
            The trials, as for :meth:`measure`.

        Returns
        -------
        fitted : Epochs
            A copy that holds the template at each trial's latency and amplitude. These
            trials are alike by construction, so do not test them as data.
        """
        return self._rebuild(self._read_same(X, "Passed through unchanged"))

    @fill_doc()
    def fit_transform(self, X: EpochsLike, y: Any = None) -> mne.BaseEpochs:
        """Fit, and replace each of the same trials by its fitted components.

        Parameters
        ----------
        X : Epochs | list of Epochs
            At least 10 trials. They are not changed.
        %(y)s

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
        """Subtract the components from each trial, and keep all of its noise.

        Subtracting the average would leave the jitter behind, and subtracting the best
        fit would also remove some noise. This method therefore subtracts a random draw
        from the posterior distribution of each trial's response.

        Parameters
        ----------
        X : Epochs | list of Epochs
            The trials, as for :meth:`measure`.
        random_state : int | numpy.random.Generator | numpy.random.RandomState | None
            The seed of the draws. The default, None, gives new draws in each call.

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

    def _read_groups(self, X: Any, by: By) -> tuple[Reading, list[tuple[str, Bools]]]:
        """Hand the plots the trials, and each group's label and trials that count."""
        reading = self._read_same(X, "Left out")
        with log_level(self.verbose):
            labels, numbers = split_trials(reading.epochs, by)
            rows = reading.independent(numbers >= 0)
        if not rows.any():
            raise ValueError("An average needs at least 1 usable trial, got 0.")
        names = [", ".join(map(str, x)) for x in labels.astype(object).to_numpy()]
        return reading, [
            (names[k] or "All trials", rows & (numbers == k))
            for k in np.unique(numbers[rows])
        ]

    def _rebuild(self, reading: Reading) -> mne.BaseEpochs:
        return self._write(reading, reading.view().fitted())

    def _write(self, reading: Reading, usable_trials: Floats) -> mne.BaseEpochs:
        reading.signals.data[reading.signals.usable_trials] = usable_trials
        with log_level(self.verbose):
            return write(reading.epochs, reading.signals)
