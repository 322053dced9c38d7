"""Each trial's latency and amplitude, from a model of one component."""

from collections.abc import Sequence
from typing import Any, Self

import mne
import numpy as np
import pandas as pd
from sklearn.base import TransformerMixin

from mne_singletrial._algorithms import Bools, Floats, Integers
from mne_singletrial._algorithms.component.fit import Fit
from mne_singletrial._algorithms.component.fitting import fit_model, working_size
from mne_singletrial._algorithms.component.request import Request
from mne_singletrial._algorithms.component.results import (
    group_differences,
    group_results,
    trial_results,
)
from mne_singletrial._algorithms.component.screening import (
    plan_cleaning,
    resolved_window,
)
from mne_singletrial._algorithms.component.shape import shape_difference
from mne_singletrial._algorithms.component.summaries import Summary, summarize_groups
from mne_singletrial._bridge import (
    EpochsLike,
    Picks,
    Signals,
    channels_info,
    copied_trials,
    join_metadata,
    make_evoked,
    make_table,
    read,
    warn_of_faults,
    write,
)
from mne_singletrial._estimator import Estimator
from mne_singletrial._runtime import (
    RandomState,
    Verbose,
    check_integer,
    check_memory,
    check_number,
    check_option,
    draw_seed,
    listed,
    log_level,
    warn,
)
from mne_singletrial.measurement._component import cautions, request, tables
from mne_singletrial.measurement._component.groups import (
    By,
    Pair,
    choose_two,
    contrast_sets,
    describe,
    split_trials,
)
from mne_singletrial.measurement._peaks import Mode

_LEAST_IN_GROUP = 5


class ComponentModel(TransformerMixin, Estimator):
    """Estimate each trial's latency and amplitude of a component, with intervals.

    A trial is modelled as a template on all channels, shifted and scaled, in noise that
    is correlated in space and time. The template, the noise and the spread of shifts
    and gains are learned together. Each fitted trial is measured by a template that was
    learned without it. Fit all conditions together, from about 20 trials.

    An amplitude is a voltage on one channel at the trial's own latency. A slow wave
    that spans the window, such as the LPP or CNV, has no latency, and its amplitude is
    the window's mean. See :doc:`/methods/component` for which column to use.

    .. warning:: Everything in the window is taken to move as one. If its peaks move
       apart, latencies follow a blend of them and their intervals are too narrow. Then
       narrow the window to the peak of interest.

    Parameters
    ----------
    tmin, tmax : float | None
        The window that holds the whole component or complex, in seconds. All that is in
        it moves as one. None is that end of the epoch.
    mode : "neg" | "pos" | "abs"
        The direction of the template's peak that ``latency`` and ``amplitude`` refer
        to. With a contrast, that of the second set less the first.
    channel : str | None
        The channel of that peak. None takes the one where it is largest; across types,
        in units of each type's SD. All picked channels are used either way.
    contrast : tuple | None
        ``(first, second)``, for a component that the second set of trials has and the
        first lacks, such as the N400, an oddball P3 or the mismatch negativity. Each is
        whatever ``epochs[...]`` takes, and needs 10 trials. Only ``fit`` reads these
        labels. Name ``channel`` too, since the one with the largest difference
        overstates it a little. None, the default, pools all trials.
    level : float
        The probability of the intervals.
    max_shift : float | None
        The largest shift from the mean, in seconds. None is half the window.
    rank : int
        The most spatial patterns in the template.
    picks : str | array-like | slice | None
        The channels to use. None takes the good data channels.
    random_state : int | numpy.random.Generator | numpy.random.RandomState | None
        Seeds the folds and the test for a component.
    verbose : bool | str | int | None
        MNE's level of logging.

    Attributes
    ----------
    ch_names_ : list of str
        The fitted channels. One that is flat or NaN in most trials is left out.
    template_ : Evoked
        The latency-corrected average, or with a contrast the difference wave, tapered
        to zero outside the window.
    denoised_template_ : Evoked
        The template after Wiener filtering, extended beyond the window. Trials are
        matched with this, and :func:`check_recovery` plants it.
    patterns_ : ndarray, shape (n_channels, rank)
        The spatial patterns that trials are matched with, each at its largest.
    channel_, ch_type_ : str
        The channel of the template's peak, and its type.
    latency_, amplitude_ : float
        That peak. Without a latency, the window's centre and its mean.
    has_latency_ : bool
        False for a slow wave without a peak, and for a contrast that was not found.
        The trials' latencies and ``jitter_`` are then NaN.
    has_peak_ : bool
        Whether the template has a peak of that ``mode`` inside the window.
    n_contrast_ : tuple | None
        The number of usable trials in the two sets of the contrast.
    jitter_, amplitude_sd_ : float
        The SDs of the true latencies and amplitudes, corrected for measurement error.
        With a contrast, within its second set.
    gain_sd_ : float
        The SD of the gains that single trials are shrunk with: their estimated SD,
        raised by its own uncertainty.
    reliability_ : dict
        For ``"latency"`` and ``"amplitude"``, the share of the true variance that the
        estimates capture, if the model holds.
    evidence_ : float
        The sum of the trials' cross-fitted log Bayes factors for a component.
    p_value_ : float
        The p value of a sign-flip test for phase-locked activity, or with a contrast
        for a difference between its sets.
    has_component_ : bool
        Whether that is below 0.01. If not, every status is ``"no_component"``.

    See Also
    --------
    measure_component : Fit and measure in one call.
    check_recovery : Test the model on your own recording.

    Examples
    --------
    >>> import mne_singletrial as mst
    >>> epochs = mst.simulation.simulate_epochs(
    ...     "n100", snr=2, shifts=[0, 0.02] * 30, conditions=["a", "b"] * 30,
    ...     random_state=0,
    ... )
    >>> model = mst.ComponentModel(0.05, 0.25, mode="neg").fit(epochs)
    >>> model.summarize(epochs)["latency"].round(2).tolist()
    [0.1, 0.12]
    >>> bool(model.compare(epochs).loc["latency", "p_value"] < 0.001)
    True
    """

    def __init__(
        self,
        tmin: float | None,
        tmax: float | None,
        mode: Mode = "abs",
        channel: str | None = None,
        *,
        contrast: Pair = None,
        level: float = 0.9,
        max_shift: float | None = None,
        rank: int = 3,
        picks: Picks = None,
        random_state: RandomState = 0,
        verbose: Verbose = None,
    ) -> None:
        self.tmin = tmin
        self.tmax = tmax
        self.mode = mode
        self.channel = channel
        self.contrast = contrast
        self.level = level
        self.max_shift = max_shift
        self.rank = rank
        self.picks = picks
        self.random_state = random_state
        self.verbose = verbose

    def fit(self, X: EpochsLike, y: Any = None) -> Self:
        """Learn the component, with all conditions pooled unless there is a contrast.

        Parameters
        ----------
        X : Epochs | list of Epochs
            At least 10 trials. They are not changed.
        y : array-like | None
            Never used, except to check that its length is the number of trials.

        Returns
        -------
        self : ComponentModel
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
            A row for each trial, as :func:`measure_component` describes.
        """
        return self._tabulate(*self._read_later(X, "Not measured"))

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
        return self._tabulate(*self._fit(X, None, "Not fitted or measured"))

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
            A row for each group, in sorted order: ``by``, ``n_trials``, each measure
            with ``_low`` and ``_high``, and ``status``. The jitter is an SD. A group of
            under five trials has NaN and ``"too_few"``. One that lacks the component of
            a contrast is ``"absent"``, and has no latency or jitter. The latencies'
            intervals share the error of the template's peak, so overlap is no test: use
            ``compare``.
        """
        measures = tables.check_measures(measures)
        epochs, signals = self._read_later(X, "Left out")
        with log_level(self.verbose):
            labels, numbers = split_trials(epochs, by)
            names = [describe(label) for label in labels.itertuples(False, None)]
            counts, summaries = self._summarize(signals, numbers, names)
        rows = []
        for count, summary in zip(counts, summaries, strict=True):
            found = (
                group_results(self._model.component, summary, self._level())
                if summary
                else ({}, "too_few")
            )
            rows.append(
                {"n_trials": count} | tables.summary_row(*found, measures, self._axis)
            )
        table = join_metadata(pd.DataFrame(rows), labels)
        return table[np.roll(table.columns, labels.shape[1])]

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
            A row for each measure. The columns are ``difference`` (the second group
            less the first) with ``_low`` and ``_high``, the two-sided ``p_value``,
            uncorrected for the number of measures, ``status``, and the labels ``first``
            and ``second``. Latency and jitter are NaN if a group has no latency.
        """
        measures = tables.check_measures(measures)
        epochs, signals = self._read_later(X, "Left out")
        with log_level(self.verbose):
            if groups is None and by == "condition" and self.contrast is not None:
                names = [describe(key) for key in self.contrast]
                numbers = contrast_sets(epochs, self.contrast)
            else:
                names, numbers = choose_two(epochs, by, groups)
            counts, (first, second) = self._summarize(signals, numbers, names)
        if first is None or second is None:
            raise ValueError(
                f"compare needs at least {_LEAST_IN_GROUP} usable trials in each "
                f"group, got {counts[0]} in {names[0]} and {counts[1]} in {names[1]}."
            )
        found = group_differences(self._model.component, first, second, self._level())
        table = tables.difference_table(found, measures, self._axis)
        return table.assign(first=names[0], second=names[1])

    def transform(self, X: EpochsLike) -> mne.BaseEpochs:
        """Replace each trial by its fitted component.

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
        return self._rebuild(*self._read_later(X, "Passed through unchanged"))

    def fit_transform(self, X: EpochsLike, y: Any = None) -> mne.BaseEpochs:
        """Fit, and replace each of the same trials by its fitted component.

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
        return self._rebuild(*self._fit(X, y, consequence))

    def residuals(
        self, X: EpochsLike, random_state: RandomState = None
    ) -> mne.BaseEpochs:
        """Take the component out of each trial, and leave its noise whole.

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
            A copy without the component. Responses outside the window remain.
        """
        rng = np.random.default_rng(draw_seed(random_state))
        epochs, signals = self._read_later(X, "Passed through unchanged")
        responses = self._model.draw_responses(_usable(signals), rng)
        # As they were recorded, with their offsets, hum and padding.
        signals.data = read(epochs, signals.ch_names).data
        signals.data[signals.usable_trials] -= responses
        with log_level(self.verbose):
            return write(epochs, signals)

    def _fit(self, X: Any, y: Any, consequence: str) -> tuple[mne.BaseEpochs, Signals]:
        check_option("mode", self.mode, ("neg", "pos", "abs"))
        self._level()
        rank = check_integer("rank", self.rank, at_least=1)
        seed, name = draw_seed(self.random_state), type(self).__name__
        with self._fitting(self.verbose):
            epochs, signals = self._read_to_fit(X, y)
            window = signals.window(self.tmin, self.tmax)
            signals = signals.combined(request.LEAST_TRIALS, name, consequence)
            check_memory(working_size(*signals.status.shape), name)
            baseline = signals.quiet_period(window)
            self._cleaning = plan_cleaning(_usable(signals), signals.sfreq, baseline)
            self._clean(signals)

            rows = signals.usable_trials
            rows &= ~copied_trials(signals, rows, "and are fitted only once")
            if rows.sum() < request.LEAST_TRIALS:
                raise ValueError(
                    f"{name} needs at least {request.LEAST_TRIALS} different trials, "
                    f"got {rows.sum()} and copies of them."
                )
            trials = signals.data if rows.all() else signals.data[rows]
            scales = request.channel_scales(trials, signals, window)
            wanted = Request(
                window,
                baseline,
                self.mode,
                request.eligible_channels(self.channel, signals.ch_names) / scales,
                request.max_shift_in_samples(self.max_shift, window, signals.sfreq),
                rank,
                request.usable_sets(self.contrast, epochs, rows),
            )
            where = f"from tmin={self.tmin} to tmax={self.tmax} s"
            if (part := resolved_window(trials, wanted)) != window:
                cautions.warn_of_narrowing(where, *signals.times[part][[0, -1]])
                reach = min(wanted.max_shift, (part.stop - part.start) / 2)
                wanted = wanted._replace(window=part, max_shift=reach)
            self._adopt(fit_model(trials, scales, wanted, seed), signals, epochs.info)
            self.n_contrast_ = request.count_sets(wanted.sets)
            has_contrast = self.contrast is not None
            cautions.warn_of_fit(
                self._model, where, self.mode, self.channel_, self.sfreq_, has_contrast
            )
            if self.channel is None and len(self.ch_names_) > 1:
                cautions.warn_of_channel(self.channel_)
        return epochs, signals

    def _pick(self, info: mne.Info) -> list[str]:
        return request.brain_channels(info, self.picks, self.channel)

    def _needed(self, signals: Signals) -> slice:
        return signals.window(self.tmin, self.tmax)

    def _clean(self, signals: Signals) -> None:
        """Take offsets and hum out, and warn of what could not be."""
        for trial in np.flatnonzero(signals.usable_trials):
            self._cleaning.apply(signals.data[trial])
        warn_of_faults(signals, self._needed(signals), ("hum", "drift", "offset"))

    def _adopt(self, fit: Fit, signals: Signals, info: mne.Info) -> None:
        self._model, self._axis = fit, tables.TimeAxis(signals.tmin, signals.sfreq)
        self._remember_layout(signals)
        component = fit.component
        peak, group, waveforms = component.peak, component.group, component.waveforms
        info, nave = channels_info(info, signals.ch_names), len(fit.folds.numbers)
        self.template_, self.denoised_template_ = (
            make_evoked(data.copy(), info.copy(), signals.tmin, "template", nave)
            for data in (waveforms.template, waveforms.denoised)
        )
        self.patterns_ = waveforms.patterns
        self.channel_ = signals.ch_names[peak.channel]
        self.ch_type_ = signals.ch_types[peak.channel]
        self.latency_, self.amplitude_ = self._axis.seconds(peak.position), peak.height
        self.has_latency_, self.has_peak_ = component.has_latency, peak.is_local
        jitter = group.estimate.jitter / signals.sfreq
        self.jitter_ = jitter if component.has_latency else np.nan
        self.amplitude_sd_ = component.amplitudes.true_sd(group.estimate.gain_sd)
        self.reliability_ = {
            "latency": component.reliability.latency
            if component.has_latency
            else np.nan,
            "amplitude": component.reliability.amplitude,
        }
        self.gain_sd_ = component.prior.gain_sd / component.prior.gain
        self.has_component_ = component.presence.is_present
        self.evidence_, self.p_value_ = component.evidence, component.presence.p_value

    def _read_later(self, X: Any, consequence: str) -> tuple[mne.BaseEpochs, Signals]:
        with log_level(self.verbose):
            epochs = self._like_fitted(X)
            signals = self._read_together(epochs, consequence)
            self._clean(signals)
            return epochs, signals

    def _level(self) -> float:
        return check_number("level", self.level, above=0, below=1, hint=" 90 % is 0.9.")

    def _tabulate(self, epochs: mne.BaseEpochs, signals: Signals) -> pd.DataFrame:
        fit, trials = self._model, _usable(signals)
        found = trial_results(fit.component, *fit.score(trials), self._level())
        found = found._replace(
            status=np.where(fit.is_spoilt(trials), "outlier", found.status)
        )
        columns = signals.spread(tables.trial_columns(found, self._axis))
        return make_table(epochs, [self.channel_], columns)

    def _summarize(
        self, signals: Signals, numbers: Integers, names: Sequence[str]
    ) -> tuple[Integers, list[Summary | None]]:
        """Return each group's count of usable trials and, given enough, its summary."""
        numbers = np.where(self._independent(signals, numbers >= 0), numbers, -1)
        counts = np.bincount(numbers[numbers >= 0], minlength=len(names))
        large, summaries = np.flatnonzero(counts >= _LEAST_IN_GROUP), []
        if large.size:
            fit, chosen = self._model, np.isin(numbers, large)
            trials = signals.data if chosen.all() else signals.data[chosen]
            groups = np.searchsorted(large, numbers[chosen])
            summaries = summarize_groups(fit.component, *fit.score(trials), groups)
            # A contrast that was not found has no template to be wrong.
            if len(large) > 1 and (self.has_component_ or self.contrast is None):
                p_value = shape_difference(fit, trials, groups, summaries)
                if p_value is not None:
                    cautions.warn_of_shapes([names[k] for k in large.tolist()], p_value)
        by_number = dict(zip(large.tolist(), summaries, strict=True))
        return counts, [by_number.get(number) for number in range(len(names))]

    def _independent(self, signals: Signals, wanted: Bools) -> Bools:
        """Tell which of the wanted trials count in a group, and warn of the others."""
        rows = wanted & signals.usable_trials
        rows &= ~copied_trials(signals, rows, "and count only once")
        spoilt = np.zeros_like(rows)
        spoilt[signals.usable_trials] = self._model.is_spoilt(_usable(signals))
        if outliers := signals.selection[rows & spoilt].tolist():
            warn(f"Left out, as outliers: epochs {listed(outliers)}.")
        return rows & ~spoilt

    def _rebuild(self, epochs: mne.BaseEpochs, signals: Signals) -> mne.BaseEpochs:
        fitted = self._model.fitted_responses(_usable(signals))
        signals.data[signals.usable_trials] = fitted
        with log_level(self.verbose):
            return write(epochs, signals)


def _usable(signals: Signals) -> Floats:
    usable = signals.usable_trials
    return signals.data if usable.all() else signals.data[usable]
