"""Classical peak and area measures."""

from dataclasses import replace
from typing import Literal

import mne
import numpy as np
import pandas as pd

from mne_singletrial._mne import (
    Picks,
    Signals,
    as_container,
    fill_padding,
    flag_outliers,
    make_epochs,
    make_table,
    named_as_non_brain,
    pick_names,
    read,
    warn_of_faults,
    warn_of_unusable,
)
from mne_singletrial._numerics import (
    UPWARDS,
    Floats,
    Mode,
    areas,
    centre,
    extreme_local_peak,
    fractional_area,
    fractional_peak,
    highest_local_peak,
    is_real_peak,
)
from mne_singletrial._utils import (
    Verbose,
    check_number,
    check_option,
    fill_doc,
    listed,
    log_level,
    warn,
)

_CANCELLED = 1e-6  # of the channels' own range: what single precision leaves of a zero
_OUTLIER = 4  # times the largest excursion of an ordinary trial
_LEAST_TRIALS, _CLEAR = 10, 5  # to judge the average by, and in its standard errors
_MEASURES = (
    "latency",
    "amplitude",
    "mean_amplitude",
    "fractional_area_latency",
    "fractional_peak_onset",
    "fractional_peak_offset",
    "signed_area",
    "positive_area",
    "negative_area",
    "rectified_area",
)


@fill_doc()
def measure_peaks(
    inst: mne.BaseEpochs | mne.Evoked,
    tmin: float | None,
    tmax: float | None,
    mode: Mode = "abs",
    *,
    picks: Picks = None,
    combine: Literal["mean"] | None = None,
    area_fraction: float = 0.5,
    peak_fraction: float = 0.5,
    verbose: Verbose = None,
) -> pd.DataFrame:
    """Measure the peak and the area in a window of every trial.

    The peak is the most extreme *local* peak in the window, placed between samples by
    a parabola. A window's edge is never taken for one. Noise has peaks too: the status
    ``"ok"`` says that a peak was found, not that it is a response.

    Parameters
    ----------
    inst : Epochs | Evoked
        The trials, or an average, which counts as one trial whose condition is its
        comment. They are not changed.
    tmin, tmax : float | None
        The window in seconds. None is that end of the epoch.
    mode : "neg" | "pos" | "abs"
        Find a negative peak, a positive one, or (the default) whichever lies further
        from zero. A local minimum counts as a negative peak even if it lies above zero,
        and a local maximum as a positive peak even if it lies below.
    %(picks)s
    combine : "mean" | None
        Measure the mean of the channels, which must be of one type. The default, None,
        measures each channel.
    area_fraction : float
        The fraction of the area that has passed at ``fractional_area_latency``. Default
        is 0.5.
    peak_fraction : float
        The fraction of the peak's amplitude that marks its onset and offset. Default is
        0.5.
    %(verbose)s

    Returns
    -------
    table : pandas.DataFrame
        One row for each trial and channel, with times in seconds and amplitudes in the
        data's SI unit:

        ``epoch``, ``condition``, ``channel``
            The value of ``inst.selection``, the event's name, and the channel's name
            or ``"mean"``.
        ``latency``, ``amplitude``
            The peak.
        ``status``
            ``"ok"``; ``"edge"`` if the window has no local peak, which leaves the mean,
            the areas and the area's latency; ``"outlier"`` if the trial is many times
            larger than the others; ``"flat"`` or ``"nonfinite"`` (a NaN or infinite
            sample in the window), which leave nothing.
        ``mean_amplitude``
            The mean over the window.
        ``fractional_area_latency``
            Counts the area on ``mode``'s side of zero, and is NaN if there is none.
        ``fractional_peak_onset``, ``fractional_peak_offset``
            Where the peak's flanks fall to ``peak_fraction``. NaN if that is outside
            the window, or the peak is on the other side of zero.
        ``signed_area``, ``positive_area``, ``negative_area``, ``rectified_area``
            ERPLAB's area measures, in volt-seconds for EEG: the integral over the
            window, the area above zero, the area below zero as a positive number, and
            the sum of those two. They do not depend on ``mode``. Noise enlarges all but
            the first.

        The metadata follow, with ``_metadata`` added to a name that is already taken.

    Examples
    --------
    >>> import mne_singletrial as mst
    >>> epochs = mst.simulation.simulate_epochs("n100", shifts=[0, 0.01], noise=None)
    >>> table = mst.measure_peaks(epochs, 0.05, 0.15, mode="neg")
    >>> table["latency"].round(3).tolist()
    [0.1, 0.11]
    """
    check_option("mode", mode, UPWARDS)
    check_option("combine", combine, (None, "mean"))
    check_number("area_fraction", area_fraction, above=0, below=1)
    check_number("peak_fraction", peak_fraction, above=0, below=1)
    epochs = as_container(inst, ["Epochs", "Evoked"], "measure_peaks")
    if isinstance(epochs, mne.Evoked):
        data, start = read(epochs, epochs.ch_names).data, epochs.times[0]
        epochs = make_epochs(
            data, epochs.info, start, conditions=[epochs.comment or "average"]
        )
        epochs.shift_time(start, relative=False)
    signals = read(epochs, pick_names(epochs.info, picks))
    window = signals.window(tmin, tmax)
    fill_padding(signals, window)
    with log_level(verbose):
        if combine:
            signals = _mean_of_channels(signals)
        warn_of_unusable(signals, "Not measured")
        warn_of_faults(signals, window, ("hum", "drift", "offset"))
        _warn_if_cut_off(signals, window, mode)

    values = np.full((len(_MEASURES), *signals.status.shape), np.nan)
    for channel, usable in enumerate(signals.usable.T):
        trials = signals.data[usable, channel]
        values[:, usable, channel] = _measure(
            trials, signals, tmin, tmax, mode, area_fraction, peak_fraction
        )
    columns = dict(zip(_MEASURES, values, strict=True))
    peak = {name: columns.pop(name) for name in ("latency", "amplitude")}
    no_peak = signals.usable & np.isnan(peak["latency"])
    flag_outliers(signals, window, _OUTLIER)
    status = np.where(no_peak & signals.usable, "edge", signals.status)
    return make_table(epochs, signals.ch_names, {**peak, "status": status, **columns})


def _measure(
    trials: Floats,
    axis: Signals,
    tmin: float | None,
    tmax: float | None,
    mode: Mode,
    area_fraction: float,
    peak_fraction: float,
) -> list[Floats]:
    """Return the `_MEASURES` of one channel's trials."""
    window, upwards = axis.window(tmin, tmax), UPWARDS[mode](trials)
    first = -np.inf if tmin is None else (tmin - axis.tmin) * axis.sfreq
    last = np.inf if tmax is None else (tmax - axis.tmin) * axis.sfreq
    position, height, sign = extreme_local_peak(trials, first, last, mode)

    area = fractional_area(upwards[:, window], area_fraction)
    upright, top = sign[:, None] * trials[:, window], position - window.start
    onset, offset = fractional_peak(upright, top, height, peak_fraction)
    # The nearest samples can lie a little outside the times that were asked for.
    area, onset, offset = (window.start + at for at in (area, onset, offset))
    flanks = (
        np.where((at < first) | (at > last), np.nan, at) for at in (onset, offset)
    )
    return [
        axis.tmin + position / axis.sfreq,
        sign * height,
        trials[:, window].mean(axis=1),
        *(axis.tmin + at / axis.sfreq for at in (area.clip(first, last), *flanks)),
        *(samples / axis.sfreq for samples in areas(trials[:, window])),
    ]


def _warn_if_cut_off(signals: Signals, window: slice, mode: Mode) -> None:
    """Warn if the average only climbs to an end of the window, where it is largest."""
    trials = signals.data[signals.usable_trials][..., window]
    if len(trials) < _LEAST_TRIALS:
        return
    average = UPWARDS[mode](trials.mean(axis=0))
    errors = np.sqrt(centre(trials).var(axis=0).mean(axis=1) / len(trials))
    errors += np.finfo(float).eps * np.abs(average).max(axis=1) + np.finfo(float).tiny
    channel = int(np.argmax(average.max(axis=1) / errors))
    wave, error = average[[channel]], errors[[channel]]
    position, _ = highest_local_peak(wave, 0, wave.size)
    climbs = wave[0, [0, -1]].max() - np.median(wave) > _CLEAR * error[0]
    if climbs and not is_real_peak(wave, slice(0, wave.size), position, error)[0]:
        warn(
            f"The average has no peak of mode={mode!r} on {signals.ch_names[channel]} "
            "in the window, but climbs to an end of it. The trials' peaks there are "
            "wiggles of noise. Move or widen the window."
        )


def _mean_of_channels(signals: Signals) -> Signals:
    if len(types := sorted(set(signals.ch_types))) > 1:
        raise ValueError(
            f"combine='mean' needs channels with one unit, got {listed(types)}. Choose "
            f"one type, such as picks={types[0]!r}."
        )
    if 0 < len(others := named_as_non_brain(signals.ch_names)) < len(signals.ch_names):
        warn(
            f"The mean takes in {listed(others)}, which is named like an eye channel "
            "or another sensor of the body. Give it its type with set_channel_types, "
            "or leave it out of picks."
        )
    has_nan = (signals.status == "nonfinite").any(axis=1)
    signals.data[has_nan] = 0
    mean = signals.data.mean(axis=1, keepdims=True)
    cancelled = np.ptp(mean, axis=(1, 2)) <= _CANCELLED * np.ptp(signals.data, 2).max(1)
    # A channel that drops out shrinks the mean. One flat throughout is the reference.
    dropout = ((signals.status == "flat") & signals.usable.any(axis=0)).any(axis=1)
    flat = cancelled | dropout | ~signals.usable.any(axis=1)
    status = np.select([has_nan, flat], ["nonfinite", "flat"], "ok")[:, None]
    return replace(signals, data=mean, status=status, ch_names=["mean"], ch_types=types)
