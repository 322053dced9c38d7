"""Each trial's latency and amplitude, from a model of one component."""

from collections.abc import Sequence
from typing import Any, Self

import mne
import numpy as np
import pandas as pd
from sklearn.base import TransformerMixin

from mne_singletrial._algorithms import Bools, Floats, Integers
from mne_singletrial._algorithms.component.fit import (
    Fit,
    Request,
    fit_model,
    working_size,
)
from mne_singletrial._algorithms.component.groups import Group, fit_groups
from mne_singletrial._algorithms.component.results import PRESENT_BELOW, Reporter
from mne_singletrial._algorithms.component.scores import Scores
from mne_singletrial._algorithms.shifting import delayed
from mne_singletrial._algorithms.whitening import type_scales
from mne_singletrial._bridge import (
    EpochsLike,
    Picks,
    Signals,
    channels_info,
    join_metadata,
    make_evoked,
    make_table,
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
from mne_singletrial.measurement._component.groups import By, choose_two, split_trials
from mne_singletrial.measurement._peaks import Mode

_LEAST_TRIALS, _LEAST_IN_GROUP = 10, 5


class ComponentModel(TransformerMixin, Estimator):
    """Estimate each trial's latency and amplitude of a component, with intervals.

    A trial is modelled as a template on all channels, shifted and scaled, in noise that
    is correlated in space and time. The template, the noise and the spread of shifts
    and gains are learned together. Each fitted trial is measured by a template that was
    learned without it. Fit all conditions together, from about 20 trials.

    .. warning:: Everything in the window is taken to move as one. If its peaks move
       apart, latencies follow a blend of them, and the 90 % intervals held the N170's
       only about half of the time: a window on that peak alone raised it to 73 %.
       A width that varies by 20 % gave 80 %. Skewed shifts, and trials without a
       response, did no harm. A group with another shape or topography than the shared
       template seems smaller.

    Parameters
    ----------
    tmin, tmax : float | None
        The window that holds the whole component or complex, in seconds. All that is in
        it moves as one. None is that end of the epoch.
    mode : "neg" | "pos" | "abs"
        The direction of the template's peak that ``latency`` and ``amplitude`` refer
        to. It does not change the shifts or the gains.
    channel : str | None
        The channel of that peak. None takes the one where it is largest; across types,
        in units of each type's SD. All picked channels are used either way.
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
        The latency-corrected average, tapered to zero outside the window.
    denoised_template_ : Evoked
        What of it stands out from its own noise, with wider flanks. Trials are matched
        with this, and :func:`check_recovery` plants it.
    patterns_ : ndarray, shape (n_channels, rank)
        The spatial patterns that trials are matched with, each at its largest.
    channel_, ch_type_ : str
        The channel of the template's peak, and its type.
    latency_, amplitude_ : float
        That peak.
    jitter_, amplitude_sd_ : float
        The SDs of the true latencies and amplitudes, corrected for measurement error.
    gain_sd_ : float
        The SD of the gains that single trials are shrunk with. It is the amplitudes'
        relative SD, raised by its own uncertainty.
    reliability_ : dict
        For ``"latency"`` and ``"amplitude"``, the share of the true variance that the
        estimates capture, if the model holds.
    evidence_ : float
        The sum of the trials' cross-fitted log Bayes factors for a component.
    p_value_ : float
        The probability of so much phase-locked activity in noise alone, by 999 random
        changes of the signs of 16 runs of consecutive trials.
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
        self.level = level
        self.max_shift = max_shift
        self.rank = rank
        self.picks = picks
        self.random_state = random_state
        self.verbose = verbose

    def fit(self, X: EpochsLike, y: Any = None) -> Self:
        """Learn the component from the trials, with all conditions pooled.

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

    def summarize(self, X: EpochsLike, by: By = "condition") -> pd.DataFrame:
        """Estimate each group's mean latency, jitter and mean amplitude.

        They come from the group's own likelihood under the shared template, so they do
        not shrink as the means of the trials' estimates do.

        Parameters
        ----------
        X : Epochs | list of Epochs
            Trials that ``measure`` would take.
        by : str | list of str | None
            ``"condition"`` for the events, or columns of the metadata. None makes one
            group of all trials.

        Returns
        -------
        summary : pandas.DataFrame
            A row for each group, in sorted order: ``by``, ``n_trials``, then
            ``latency``, ``jitter`` (an SD) and ``amplitude``, each with ``_low`` and
            ``_high``, and ``status``. A group of under five trials has NaN and
            ``"too_few"``. The intervals share the error of the template's peak, so
            overlap is no test: use ``compare``.
        """
        epochs, signals = self._read_later(X, "Left out")
        labels, rows = split_trials(epochs, by)
        tabulator, summaries = self._tabulator(), []
        blank = dict.fromkeys(tabulator.group(self._model.component.group), np.nan)
        for count, group in self._groups(signals, rows, range(len(labels))):
            found = tabulator.group(group) if group else blank | {"status": "too_few"}
            summaries.append({"n_trials": count, **found})
        table = join_metadata(pd.DataFrame(summaries), labels)
        return table[np.roll(table.columns, labels.shape[1])]

    def compare(
        self, X: EpochsLike, by: By = "condition", groups: Sequence[Any] | None = None
    ) -> pd.DataFrame:
        """Test two groups for differences in mean latency, jitter and mean amplitude.

        The trials count as independent, so the result holds for this recording. To
        generalise over people, test their summaries.

        Parameters
        ----------
        X : Epochs | list of Epochs
            Trials that ``measure`` would take.
        by : str | list of str
            ``"condition"`` for the events, or columns of the metadata.
        groups : tuple | None
            The first and the second group. None takes the only two, in sorted order.

        Returns
        -------
        differences : pandas.DataFrame
            The rows ``"latency"``, ``"jitter"`` and ``"amplitude"``. The columns are
            ``difference`` (the second group less the first) with ``_low`` and
            ``_high``, the two-sided ``p_value``, uncorrected for the three tests,
            ``status``, and the labels ``first`` and ``second``.
        """
        epochs, signals = self._read_later(X, "Left out")
        labels, rows = split_trials(epochs, by)
        chosen = choose_two(labels, by, groups)
        names = [", ".join(map(str, labels.iloc[row])) for row in chosen]
        counts, (first, second) = zip(*self._groups(signals, rows, chosen), strict=True)
        if first is None or second is None:
            raise ValueError(
                f"compare needs at least {_LEAST_IN_GROUP} usable trials in each "
                f"group, got {counts[0]} in {names[0]} and {counts[1]} in {names[1]}."
            )
        found = self._tabulator().differences(first, second)
        table = pd.DataFrame.from_dict(found, orient="index").rename_axis("measure")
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
        signals.data[signals.usable_trials] -= responses
        return write(epochs, signals)

    def _fit(self, X: Any, y: Any, consequence: str) -> tuple[mne.BaseEpochs, Signals]:
        check_option("mode", self.mode, ("neg", "pos", "abs"))
        check_number("level", self.level, above=0, below=1, hint=" 90 % is 0.9.")
        rank = check_integer("rank", self.rank, at_least=1)
        seed, name = draw_seed(self.random_state), type(self).__name__
        with log_level(self.verbose):
            epochs, signals = self._read_to_fit(X, y)
            window = signals.window(self.tmin, self.tmax)
            max_shift = self._max_shift(window, signals)
            signals = signals.combined(_LEAST_TRIALS, name, consequence)
            check_memory(working_size(*signals.status.shape), name)
            trials = _usable(signals)
            variances = np.median([trial[:, window].var(1) for trial in trials], axis=0)
            if not variances.any():
                raise ValueError(
                    f"Most trials are constant from tmin={self.tmin} to "
                    f"tmax={self.tmax} s. Choose another window."
                )
            scales = type_scales(variances, signals.ch_types)
            visibility = self._eligible(signals.ch_names) / scales
            model = fit_model(
                trials,
                scales,
                Request(window, self.mode, visibility, max_shift, rank),
                seed,
            )
            self._adopt(model, signals, epochs.info)
        self._warn_of_faults()
        return epochs, signals

    def _max_shift(self, window: slice, signals: Signals) -> float:
        """Return it in samples."""
        length = window.stop - window.start
        if self.max_shift is None:
            return length / 2
        hint = " It is in seconds, and cannot exceed the window's length."
        limit = (length + 1) / signals.sfreq
        seconds = check_number(
            "max_shift", self.max_shift, above=0, below=limit, hint=hint
        )
        return seconds * signals.sfreq

    def _eligible(self, names: list[str]) -> Bools:
        """Tell which channels the peak may be on."""
        if self.channel is None:
            return np.ones(len(names), bool)
        if not isinstance(self.channel, str) or self.channel not in names:
            raise ValueError(
                f"channel must be one of the usable picked channels ({listed(names)}), "
                f"got channel={self.channel!r}."
            )
        return np.array(names) == self.channel

    def _adopt(self, fit: Fit, signals: Signals, info: mne.Info) -> None:
        self._model, self._first_time, model = fit, signals.tmin, fit.component
        self._remember_layout(signals)
        gain, peak, spreads = model.prior.gain, model.peak, model.group.estimate
        info, nave = channels_info(info, signals.ch_names), model.group.n_trials
        self.template_, self.denoised_template_ = (
            make_evoked(gain * data, info.copy(), signals.tmin, "template", nave)
            for data in (model.waveforms.near, model.waveforms.denoised)
        )
        self.patterns_ = gain * model.waveforms.patterns
        self.channel_ = signals.ch_names[peak.channel]
        self.ch_type_ = signals.ch_types[peak.channel]
        self.latency_, self.amplitude_ = self._tabulator().peak_time, gain * peak.height
        self.jitter_ = spreads.jitter / signals.sfreq
        self.amplitude_sd_ = spreads.gain_sd * abs(peak.height)
        self.reliability_ = dict(
            zip(("latency", "amplitude"), model.reliabilities.tolist(), strict=True)
        )
        self.gain_sd_ = model.prior.gain_sd / gain
        self.has_component_ = model.p_value < PRESENT_BELOW
        self.evidence_, self.p_value_ = model.evidence, model.p_value

    def _warn_of_faults(self) -> None:
        window = f"from tmin={self.tmin} to tmax={self.tmax} s"
        if not self.has_component_:
            warn(
                f"There is no evidence of a component {window} (p = "
                f"{self.p_value_:.2g}). The latencies and amplitudes describe noise."
            )
        elif not self._model.component.peak.is_local:
            warn(
                f"The template has no peak of mode={self.mode!r} on {self.channel_} "
                f"{window}, so latencies refer to an end of the window. Move it."
            )
        elif self._model.component.group.overflows(
            self._model.component.window.max_shift
        ):
            warn(
                f"A jitter of {1e3 * self.jitter_:.0f} ms is too large for the range "
                "of shifts, which cuts latencies off. Widen the window or max_shift."
            )

    def _read_later(self, X: Any, consequence: str) -> tuple[mne.BaseEpochs, Signals]:
        with log_level(self.verbose):
            epochs = self._like_fitted(X)
            return epochs, self._read_together(epochs, consequence)

    def _tabulator(self) -> Reporter:
        level = check_number("level", self.level, above=0, below=1)
        return Reporter(self._model.component, self._first_time, self.sfreq_, level)

    def _score(self, signals: Signals) -> Scores:
        return self._model.score(_usable(signals))

    def _tabulate(self, epochs: mne.BaseEpochs, signals: Signals) -> pd.DataFrame:
        found = self._tabulator().trials(self._model.estimate(self._score(signals)))
        return make_table(epochs, [self.channel_], signals.spread(found))

    def _groups(
        self, signals: Signals, rows: Integers, wanted: Sequence[int]
    ) -> list[tuple[int, Group | None]]:
        """Return each wanted group's count of usable trials and, given enough, fit."""
        scores, rows = self._score(signals), rows[signals.usable_trials]
        counts = {row: int(np.sum(rows == row)) for row in wanted}
        large = sorted(row for row in wanted if counts[row] >= _LEAST_IN_GROUP)
        chosen = np.isin(rows, large)
        numbers = np.searchsorted(large, rows[chosen])
        groups = fit_groups(scores[chosen], numbers) if large else []
        fitted = dict(zip(large, groups, strict=True))
        return [(counts[row], fitted.get(row)) for row in wanted]

    def _rebuild(self, epochs: mne.BaseEpochs, signals: Signals) -> mne.BaseEpochs:
        found = self._model.estimate(self._score(signals))
        fitted = delayed(self._model.component.waveforms.near, found.shift)
        fitted *= found.gain[:, None, None]
        signals.data[signals.usable_trials] = fitted
        return write(epochs, signals)


def _usable(signals: Signals) -> Floats:
    usable = signals.usable_trials
    return signals.data if usable.all() else signals.data[usable]


def measure_component(
    inst: mne.BaseEpochs,
    tmin: float | None,
    tmax: float | None,
    mode: Mode = "abs",
    channel: str | None = None,
    *,
    level: float = 0.9,
    max_shift: float | None = None,
    rank: int = 3,
    picks: Picks = None,
    random_state: RandomState = 0,
    verbose: Verbose = None,
) -> pd.DataFrame:
    """Estimate each trial's latency and amplitude of a component, with intervals.

    The estimates are shrunk towards the mean of all trials, the more so the noisier a
    trial is. To compare conditions, use :meth:`ComponentModel.compare` or the unshrunk
    columns. :class:`ComponentModel` states the model and its limits.

    Parameters
    ----------
    inst : Epochs
        The trials of all conditions: at least 10, and better 20 or more.
    tmin, tmax : float | None
        The window that holds the whole component or complex, in seconds.
    mode : "neg" | "pos" | "abs"
        The direction of the peak that ``latency`` and ``amplitude`` refer to.
    channel : str | None
        The channel of that peak. None takes the one where it is largest.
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

    Returns
    -------
    table : pandas.DataFrame
        A row for each trial, with times in seconds and amplitudes in the data's unit:

        ``epoch``, ``condition``, ``channel``
            The value of ``inst.selection``, the event's name, and the peak's channel.
        ``latency``, ``amplitude``
            The template's peak, moved by the trial's shift and scaled by its gain.
        ``status``
            ``"ok"``; ``"weak"`` if the trial's Bayes factor is under 3; ``"edge"`` if
            its shift may exceed ``max_shift``. All trials have ``"no_component"`` if
            the data show none, or ``"no_peak"`` if the template has no such peak. Only
            ``"flat"`` and ``"nonfinite"`` trials have NaN.
        ``latency_low``, ``latency_high``, ``amplitude_low``, ``amplitude_high``
            The intervals. The latency's leaves out the error of the template's peak
            time, which moves all trials alike.
        ``latency_unshrunk``, ``amplitude_unshrunk``
            Noisier, but their group means keep an effect's size: use them as the
            outcome of a mixed model.
        ``gain``
            The size of the trial's response, relative to the template.
        ``evidence``
            The natural logarithm of the Bayes factor for a response against none.

        The metadata follow, with ``_metadata`` added to a name that is already taken.

    See Also
    --------
    ComponentModel : The estimator, with the template and the tests between groups.

    Examples
    --------
    >>> import mne_singletrial as mst
    >>> epochs = mst.simulation.simulate_epochs("n170", 60, snr=1, random_state=0)
    >>> table = mst.measure_component(epochs, 0.05, 0.32, mode="neg")
    >>> bool(table["latency"].corr(table["true_latency"]) > 0.9)
    True
    """
    return ComponentModel(
        tmin,
        tmax,
        mode,
        channel,
        level=level,
        max_shift=max_shift,
        rank=rank,
        picks=picks,
        random_state=random_state,
        verbose=verbose,
    ).fit_measure(inst)
