"""Each trial's latency and amplitude, from a model of one component."""

from typing import Any

import mne
import pandas as pd

from mne_singletrial._mne import Cluster, Picks, Signals
from mne_singletrial._numerics import Mode
from mne_singletrial._utils import RandomState, Verbose, fill_doc
from mne_singletrial.component import _tables as tables
from mne_singletrial.component._component import Component
from mne_singletrial.component._groups import Pair
from mne_singletrial.component._measurer import Measurer


@fill_doc(Component)
class ComponentModel(Measurer):
    """Estimate each trial's latency and amplitude of a component, with intervals.

    A trial is modelled as a template on all channels, shifted and scaled, in noise that
    is correlated in space and time. The template, the noise and the spread of shifts
    and gains are estimated together. Each fitted trial is measured with a template that
    was fitted without it. Fit all conditions together, with about 20 trials or more.

    An amplitude is a voltage on one channel at the trial's own latency. A slow wave
    that spans the window, such as the late positive potential or the contingent
    negative variation, has no latency, and its amplitude is the mean voltage in the
    window. See :doc:`/methods/component` for which column to use.

    .. warning:: Everything in the window is taken to move as one. If its peaks move
       apart, latencies follow a blend of them and their intervals are too narrow.
       :func:`check_model` tests this. If it is so, give each its own window in a
       :class:`MultiComponentModel`.

    Parameters
    ----------
    tmin, tmax : float | None
        The window that holds the whole component or complex, in seconds. None is the
        start or the end of the epoch.
    mode : "neg" | "pos" | "abs"
        The direction of the template's peak that ``latency`` and ``amplitude`` refer
        to. The default, ``"abs"``, takes the larger peak. With a contrast, this is the
        direction of the second set less the first.
    channel : str | list of str | dict | None
        The channel on which the peak is reported. The default, None, takes the channel
        where it is largest, after dividing each channel type by its standard deviation
        (SD). The fit uses all picked channels either way.
        A list of names reports their mean, and a dict of names and weights any weighted
        sum. Tables write these as ``P3+Pz+P4`` and ``1*C3-1*C4``, which are valid too.
    contrast : tuple | None
        ``(first, second)``, for a component that the second set of trials has and the
        first lacks, such as the N400, an oddball P3 or the mismatch negativity. Each is
        whatever ``epochs[...]`` takes, and needs 10 trials. Only ``fit`` reads these
        labels. Name ``channel`` too, since the one with the largest difference
        overstates it a little. None, the default, pools all trials.
    %(shapes)s
    %(level)s
    max_shift : float | None
        The largest shift from the mean latency, in seconds. The default, None, is half
        the window's length.
    rank : int
        The maximum rank of the template, that is, its number of spatial patterns.
        Default is 3.
    %(picks)s
    random_state : int | numpy.random.Generator | numpy.random.RandomState | None
        The seed of the cross-validation folds. Default is 0.
    %(verbose)s

    Attributes
    ----------
    ch_names_ : list of str
        The fitted channels. A channel that is flat or NaN in most trials is left out.
    template_ : Evoked
        The latency-corrected average, or with a contrast the difference wave, tapered
        to zero outside the window.
    denoised_template_ : Evoked
        The template after Wiener filtering, extended beyond the window. Trials are
        matched with this, and :func:`check_recovery` plants it.
    components_ : pandas.DataFrame
        The peak, SDs, reliabilities and p value as one row, as in
        :class:`MultiComponentModel`.
    patterns_ : ndarray, shape (n_channels, rank)
        The spatial patterns that trials are matched with, each at the time of its peak.
    channel_, ch_type_ : str
        The channel of the template's peak, and its type.
    latency_, amplitude_ : float
        The time of the template's peak in seconds, and its amplitude in the data's SI
        unit. For a wave without a latency, the window's centre and mean amplitude.
    has_latency_ : bool
        False for a slow wave without a peak, and for a contrast that was not found.
        The trials' latencies and ``jitter_`` are then NaN.
    has_peak_ : bool
        Whether the template has a peak of that ``mode`` inside the window.
    n_contrast_ : tuple | None
        The number of usable trials in the two sets of the contrast.
    jitter_, amplitude_sd_ : float
        The SDs of the true latencies and amplitudes, corrected for measurement error.
        The jitter is in seconds. With a contrast, both describe its second set.
    gain_sd_ : float
        The SD of the prior on the gains, which sets how much single trials are shrunk.
        It is the gains' estimated SD, increased by the uncertainty of that estimate.
    reliability_ : dict
        For ``"latency"`` and ``"amplitude"``, the share of the true variance that the
        estimates capture, if the model holds.
    evidence_ : float
        The sum of the trials' cross-fitted log Bayes factors for a component.
    p_value_ : float
        The p value of the test for phase-locked activity, or with a
        contrast for a difference between its sets.
    has_component_ : bool
        Whether ``p_value_`` is below 0.01. If not, every status is
        ``"no_component"``.
    converged_ : bool
        Whether the fit converged, for all trials and without each fold. If it did not,
        there is a ``ConvergenceWarning``.
    n_iter_ : int
        The number of iterations of the fit to all trials.
    objective_ : ndarray, shape (n_iter,)
        At each iteration, a trial's log likelihood above that under the plain average.

    See Also
    --------
    measure_component : Fit and measure in one call.
    MultiComponentModel : Several components that overlap.
    check_model : Test the model's assumptions and accuracy on your own recording.
    check_recovery : Fit and check in one call.

    Notes
    -----
    The model is that of [1]_, but averages over each trial's latency and amplitude and
    does not take their most probable values. See :doc:`/methods/engine`.

    References
    ----------
    .. [1] Truccolo, Knuth, Shah and colleagues (2003). Biological Cybernetics, 89,
       426–438.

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
        channel: Cluster | None = None,
        *,
        contrast: Pair = None,
        shapes: str | None = None,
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
        self.shapes = shapes
        self.level = level
        self.max_shift = max_shift
        self.rank = rank
        self.picks = picks
        self.random_state = random_state
        self.verbose = verbose

    def _components(self) -> dict[str | None, Component]:
        where = self.tmin, self.tmax, self.mode, self.channel
        options: dict[str, Any] = {"contrast": self.contrast, "shapes": self.shapes}
        return {None: Component(*where, **options, max_shift=self.max_shift)}

    def _adopt(self, signals: Signals, info: mne.Info) -> None:
        (part,), (component,) = self._parts, self._model.components
        waveforms, facts = (
            component.waveforms,
            tables.facts(part, component, signals),
        )
        self.template_, self.denoised_template_ = (
            tables.as_evoked(data, part, info, waveforms.n_trials)
            for data in (waveforms.template, waveforms.denoised)
        )
        self.components_ = tables.component_table({"component": facts})
        self.patterns_ = waveforms.patterns
        self.channel_ = facts["channel"]
        self.ch_type_ = signals.ch_types[component.peak.channel]
        self.latency_, self.amplitude_ = facts["latency"], facts["amplitude"]
        self.has_latency_, self.has_peak_ = (
            component.has_latency,
            component.peak.is_local,
        )
        self.jitter_, self.amplitude_sd_ = facts["jitter"], facts["amplitude_sd"]
        self.reliability_ = {
            name: facts[f"{name}_reliability"] for name in ("latency", "amplitude")
        }
        self.gain_sd_ = component.prior.gain_sd / component.prior.gain
        self.has_component_ = component.presence.is_present
        self.evidence_, self.p_value_ = component.evidence, facts["p_value"]
        self.n_contrast_ = component.n_contrast


@fill_doc(ComponentModel)
def measure_component(
    inst: mne.BaseEpochs,
    tmin: float | None,
    tmax: float | None,
    mode: Mode = "abs",
    channel: Cluster | None = None,
    *,
    contrast: Pair = None,
    shapes: str | None = None,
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
    %(tmin)s
    %(mode)s
    %(channel)s
    %(contrast)s
    %(shapes)s
    %(level)s
    %(max_shift)s
    %(rank)s
    %(picks)s
    %(random_state)s
    %(verbose)s

    Returns
    -------
    table : pandas.DataFrame
        A row for each trial, with times in seconds and amplitudes in the data's SI
        unit (volts for EEG):

        ``epoch``, ``condition``, ``channel``
            The value of ``inst.selection``, the event's name, and the peak's channel.
        ``latency``, ``amplitude``
            The best estimates of the peak's time, and of the voltage at that time.
        ``status``
            ``"ok"``; ``"weak"`` if the trial's Bayes factor is under 3; ``"edge"`` if
            its shift may exceed ``max_shift``; with a contrast, ``"absent"`` if the
            Bayes factor is under 1/3, which leaves no latency; ``"outlier"`` if it
            holds an artifact, which keeps it out of the fit. ``"unstable"`` stands for
            ``"ok"`` if the latencies depend much on which trials gave the template; see
            ``latency_stability`` in :class:`MultiComponentModel`. All other trials have
            ``"no_component"`` if the data show none, ``"no_peak"`` if the template has
            no such peak, or ``"no_latency"`` if it is a slow wave that spans the
            window. ``"flat"`` and ``"nonfinite"`` trials have only NaN.
        ``latency_low``, ``latency_high``, ``amplitude_low``, ``amplitude_high``
            The credible intervals. That of the latency leaves out the error of the
            template's peak time, which moves all trials alike.
        ``latency_unshrunk``, ``amplitude_unshrunk``
            The estimates without shrinkage. They are noisier, but their group means
            keep an effect's size, so use them as the outcome of a mixed model. The
            amplitude is the trial's own voltage on the channel, averaged over the
            posterior distribution of its latency.
        ``gain``
            The size of the trial's response, relative to the template.
        ``evidence``
            The natural logarithm of the Bayes factor for a response against none.
        ``mean_amplitude``
            The trial's mean voltage on the channel from ``tmin`` to ``tmax``.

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
        contrast=contrast,
        shapes=shapes,
        level=level,
        max_shift=max_shift,
        rank=rank,
        picks=picks,
        random_state=random_state,
        verbose=verbose,
    ).fit_measure(inst)
