"""Fit regression waveforms to a recording, and subtract each trial's neighbours."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import mne
import numpy as np
from scipy.stats import kruskal

from mne_singletrial._mne import (
    OVERLAP_REMOVED,
    Picks,
    add_step,
    as_container,
    channels_info,
    continuous_spans,
    editable,
    good_spans,
    make_evoked,
    pick_names,
    read,
)
from mne_singletrial._numerics import Bools, Floats, Integers
from mne_singletrial._utils import (
    IN_SECONDS,
    LONGEST,
    Verbose,
    check_memory,
    check_number,
    check_type,
    fill_doc,
    listed,
    log_level,
    quiet,
    warn,
)
from mne_singletrial.overlap._neighbours import TRIAL, Others, find_neighbours
from mne_singletrial.overlap._origin import Cut, find_origin
from mne_singletrial.overlap._overlap_math import Events, Solution, solve

_N_FOLDS = 5
_BATCH = 32  # trials
_BLOCK = 8192  # samples
_CONFOUNDED_BELOW = 0.001
_AMBIGUOUS = 0.2  # of one combination that the events' times do not determine


@fill_doc()
def remove_overlap(
    epochs: mne.BaseEpochs,
    raw: mne.io.BaseRaw,
    *,
    others: Others = None,
    on: str | Sequence[str] | None = None,
    tmin: float | None = None,
    tmax: float | None = None,
    reject: Mapping[str, float] | None = None,
    picks: Picks = None,
    verbose: Verbose = None,
) -> mne.BaseEpochs:
    """Take the responses to all other events out of each trial.

    A regression on the continuous recording gives each kind of event a waveform. Each
    trial loses those of its neighbours, and keeps its own response and its noise. A
    warning says if the intervals vary too little for that. See :doc:`/overlap`.

    Parameters
    ----------
    epochs : Epochs
        The trials, with all conditions. They may have been re-referenced, cleaned by
        ICA, decimated or cropped since they were cut. The events of dropped epochs are
        found among the markers of ``raw``.
    raw : Raw
        The recording that they were cut from, filtered as they are. Samples under BAD
        annotations, and those of dropped epochs, are not fitted.
    others : str | int | array | list | dict | None
        Further events, such as presses or fixations: names of annotations, trigger
        codes, or arrays of events. Each name or code gets a waveform, and in a dict
        each key. An event of an array whose code is in ``epochs.event_id`` counts as a
        trial. The default, None, adds none, and warns if the trials hold some.
    on : str | list of str | None
        What the response to the epochs' events depends on: ``"condition"``, or columns
        of the metadata. A trial is then corrected by waveforms that were fitted without
        it, so its own label never shapes its signal. The default, None, gives all one
        waveform.
    tmin, tmax : float | None
        The start and the end of a response, in seconds from its event. The defaults are
        those of the epochs.
    reject : dict | None
        Leave trials out of the regression whose range exceeds these limits, as in
        ``{"eeg": 150e-6}``. They are still corrected and returned.
    %(picks)s
    %(verbose)s

    Returns
    -------
    corrected : Epochs
        A copy, whose ``info["description"]`` says that the overlap was removed.

    See Also
    --------
    regression_waveforms : Return the waveforms themselves.

    Examples
    --------
    >>> import mne, numpy as np, mne_singletrial as mst
    >>> onsets = np.random.default_rng(0).integers(15, 40, 100).cumsum()
    >>> wave = 1e-5 * np.hanning(50)
    >>> signal = np.convolve(np.bincount(onsets), np.r_[wave, np.zeros(10)])
    >>> raw = mne.io.RawArray([signal], mne.create_info(["Cz"], 100, "eeg"))
    >>> events = np.column_stack([onsets, 0 * onsets, 0 * onsets + 1])
    >>> epochs = mne.Epochs(raw, events, tmin=0, tmax=0.49, baseline=None)
    >>> np.allclose(mst.remove_overlap(epochs, raw).get_data(), wave, atol=1e-12)
    True
    """
    with log_level(verbose):
        regression = _Regression(epochs, raw, others, on, tmin, tmax, reject, picks)
        result = regression.epochs.copy() if epochs.preload else regression.epochs
        data, cut = editable(result), regression.cut
        channels = np.array([result.ch_names.index(x) for x in regression.origin.names])
        for row, overlap in regression.overlaps(is_cross_fitted=on is not None):
            data[row, channels] -= cut.apply(overlap)
        if on is None:
            _warn_of_confound(result, channels, regression)
        add_step(result.info, OVERLAP_REMOVED)
    return result


@fill_doc(remove_overlap)
def regression_waveforms(
    epochs: mne.BaseEpochs,
    raw: mne.io.BaseRaw,
    *,
    others: Others = None,
    on: str | Sequence[str] | None = None,
    tmin: float | None = None,
    tmax: float | None = None,
    reject: Mapping[str, float] | None = None,
    picks: Picks = None,
    verbose: Verbose = None,
) -> dict[str, mne.Evoked]:
    """Return the response to each kind of event, free of its neighbours'.

    Parameters
    ----------
    %(epochs)s
    %(raw)s
    %(others)s
    %(on)s
    %(tmin)s
    %(reject)s
    %(picks)s
    %(verbose)s

    Returns
    -------
    waveforms : dict of Evoked
        ``"trial"`` is the response to the epochs' events, at the first level of each
        category and the mean of each number. A term such as ``"condition[target]"`` is
        what another level adds, or one unit of a number. The ``others`` follow. They
        have the recording's sampling rate, and no baseline correction.

    See Also
    --------
    remove_overlap : Subtract them from the trials.
    mne_singletrial.viz.plot_overlap : Plot them.

    Examples
    --------
    >>> import mne, numpy as np, mne_singletrial as mst
    >>> onsets = np.random.default_rng(0).integers(15, 40, 100).cumsum()
    >>> signal = np.convolve(np.bincount(onsets), 1e-5 * np.hanning(50))
    >>> raw = mne.io.RawArray([signal], mne.create_info(["Cz"], 100, "eeg"))
    >>> events = np.column_stack([onsets, 0 * onsets, 0 * onsets + 1])
    >>> epochs = mne.Epochs(raw, events, tmin=0, tmax=0.49, baseline=None)
    >>> list(mst.regression_waveforms(epochs, raw))
    ['trial']
    """
    with log_level(verbose):
        regression = _Regression(epochs, raw, others, on, tmin, tmax, reject, picks)
    names, sfreq = regression.origin.names, raw.info["sfreq"]
    own = channels_info(epochs.info, names)
    info = mne.create_info(names, sfreq, own.get_channel_types())
    for channel, source in zip(info["chs"], own["chs"], strict=True):
        channel.update(source)
    neighbours = regression.neighbours
    waves = regression.whole.coefficients.reshape(len(neighbours.terms), -1, len(names))
    counts, start = (
        np.count_nonzero(neighbours.weights, axis=0),
        regression.first / sfreq,
    )
    return {
        term: make_evoked(wave.T, info, start, term, int(count))
        for term, wave, count in zip(neighbours.terms, waves, counts, strict=True)
    }


class _Regression:
    """The normal equations of a recording, and their solution."""

    def __init__(
        self,
        epochs: Any,
        raw: Any,
        others: Others,
        on: Any,
        tmin: Any,
        tmax: Any,
        reject: Any,
        picks: Picks,
    ) -> None:
        check_type("epochs", epochs, mne.BaseEpochs)
        check_type("raw", raw, mne.io.BaseRaw)
        self.epochs = epochs = as_container(epochs, ["Epochs"], "Removing overlap")
        self.cut, names = Cut.of(epochs), pick_names(epochs.info, picks)
        self.first, self.n_lags = _lags(tmin, tmax, raw.info["sfreq"], self.cut)
        self.origin = find_origin(epochs, raw, names, self.cut)
        self.neighbours = find_neighbours(epochs, raw, others, on)
        n_columns = len(self.neighbours.terms) * self.n_lags
        check_memory(6 * n_columns**2, "The regression")

        self.onsets = self.neighbours.samples - raw.first_samp
        self.spans = continuous_spans(raw)
        # No response reaches across a pause or a cut.
        self.owners = np.searchsorted(
            [x.start for x in self.spans[1:]], self.onsets, "right"
        )
        self.events = [self._events(self.owners == k) for k in range(len(self.spans))]
        self.offsets = [self._offset(span) for span in self.spans]
        self.usable = self._usable(_exceeds(epochs, reject))
        self.gram, self.moments = self._sums(np.ones(len(self.onsets), bool))
        if not self.gram.any():
            raise ValueError(
                "No trial is left to fit, outside reject and BAD segments."
            )
        self.whole = solve(self.gram, self.moments)
        _warn_of_ambiguity(self.neighbours.terms, self.whole)

    def overlaps(self, is_cross_fitted: bool) -> Iterator[tuple[int, Floats]]:
        """Yield each trial's row, and its neighbours' responses at the cut's lags."""
        order = np.argsort(self.onsets[: len(self.epochs)])
        for fold in np.array_split(order, _N_FOLDS if is_cross_fitted else 1):
            coefficients = self.whole.coefficients
            if is_cross_fitted:
                gram, moments = self._sums(np.isin(range(len(self.onsets)), fold))
                coefficients = solve(self.gram - gram, self.moments - moments)[0]
            for owner in np.unique(self.owners[fold]):
                rows = fold[self.owners[fold] == owner]
                for batch in np.array_split(rows, -(-len(rows) // _BATCH)):
                    yield from self._predict(batch, self.events[owner], coefficients)

    def _predict(
        self, rows: Integers, events: Events, coefficients: Floats
    ) -> Iterator[tuple[int, Floats]]:
        n_times, starts = (
            self.cut.last - self.cut.first + 1,
            self.onsets[rows] + self.cut.first,
        )
        samples = Events(starts, np.empty(0), n_times).reach()
        everything = np.ascontiguousarray((events.design(samples) @ coefficients).T)
        lags = np.arange(n_times) + self.cut.first - self.first
        waves = coefficients.reshape(-1, self.n_lags, len(everything)).mT
        waves = waves.take(lags, 2, mode="clip") * ((lags >= 0) & (lags < self.n_lags))
        for row, at in zip(rows, np.searchsorted(samples, starts), strict=True):
            own = np.tensordot(self.neighbours.weights[row], waves, 1)
            yield row, everything[:, at : at + n_times] - own

    def _events(self, rows: Bools) -> Events:
        order = np.flatnonzero(rows)[np.argsort(self.onsets[rows])]
        starts = self.onsets[order] + self.first
        return Events(starts, self.neighbours.weights[order], self.n_lags)

    def _offset(self, span: slice) -> Floats:
        """Return the channels' offsets, where they are too large to be responses."""
        starts = np.linspace(span.start, span.stop, 17).astype(int)
        ends = np.minimum(starts[:-1] + self.n_lags, starts[1:])
        probes = [
            self.origin.read(*x) for x in zip(starts, ends, strict=False) if x[0] < x[1]
        ]
        data = np.ma.masked_invalid(np.hstack(probes))
        means = data.mean(axis=1).filled(0)
        return np.where(np.abs(means) > 3 * data.std(axis=1).filled(0), means, 0)

    def _usable(self, is_rejected: Bools) -> Bools:
        """Tell which samples are good, and not only in dropped or rejected trials."""
        usable = np.zeros(self.origin.raw.n_times, bool)
        for span in good_spans(self.origin.raw):
            usable[span] = True
        is_kept = np.arange(len(self.onsets)) < len(self.epochs)
        is_kept[: len(is_rejected)] = ~is_rejected
        is_lost = self.neighbours.is_dropped.copy()
        is_lost[: len(is_rejected)] = is_rejected
        lost, kept = (self._events(x).reach() for x in (is_lost, is_kept))
        lost = np.setdiff1d(lost, kept, assume_unique=True)
        usable[lost[(lost >= 0) & (lost < len(usable))]] = False
        return usable

    def _sums(self, rows: Bools) -> tuple[Floats, Floats]:
        """Return the normal equations, over the samples under some responses."""
        n_columns = len(self.neighbours.terms) * self.n_lags
        gram = np.zeros((n_columns, n_columns))
        moments = np.zeros((n_columns, len(self.origin.names)))
        for k in np.unique(self.owners[rows]):
            span, events = self.spans[k], self.events[k]
            samples = self._events(rows & (self.owners == k)).reach()
            samples = samples[(samples >= span.start) & (samples < span.stop)]
            samples = samples[self.usable[samples]]
            edges = np.flatnonzero(np.diff(samples // _BLOCK)) + 1
            for block in filter(len, np.split(samples, edges)):
                data = self.origin.read(block[0], block[-1] + 1).T[block - block[0]]
                self.usable[block] = is_finite = np.isfinite(data.sum(axis=1))
                data -= self.offsets[k]
                data[~is_finite] = 0
                moments += events.design(block).T @ data
            gram += events.gram(samples[self.usable[samples]])
        return gram, moments


def _lags(tmin: Any, tmax: Any, sfreq: float, cut: Cut) -> tuple[int, int]:
    """Return the first lag of a response, and their number."""
    limits: dict[str, Any] = {"above": -LONGEST, "below": LONGEST, "hint": IN_SECONDS}
    first, last = (
        usual if time is None else round(check_number(name, time, **limits) * sfreq)
        for name, time, usual in (("tmin", tmin, cut.first), ("tmax", tmax, cut.last))
    )
    if first >= last:
        raise ValueError(f"tmin must be before tmax, got tmin={tmin} and tmax={tmax}.")
    return first, last - first + 1


def _exceeds(epochs: mne.BaseEpochs, reject: Any) -> Bools:
    """Tell which trials have a good channel whose range is above its type's limit."""
    check_type("reject", reject or {}, Mapping)
    found = np.zeros(len(epochs), bool)
    for kind, limit in (reject or {}).items():
        limit, names = (
            check_number("reject", limit, above=0),
            pick_names(epochs.info, kind),
        )
        for rows in np.array_split(range(len(epochs)), -(-len(epochs) // 256)):
            with quiet():
                ranges = np.ptp(read(epochs[rows], names).data, axis=2)
            found[rows] |= (ranges > limit).any(axis=1)
    return found


def _warn_of_confound(
    corrected: mne.BaseEpochs, channels: Integers, regression: _Regression
) -> None:
    """Say so if the conditions differ in their intervals and in their responses."""
    conditions, onsets = corrected.events[:, 2], regression.onsets

    def differ(values: Floats) -> bool:
        is_known = np.isfinite(values)
        groups = [values[is_known & (conditions == x)] for x in np.unique(conditions)]
        groups = [x for x in groups if len(x) > 1]
        is_testable = len(groups) > 1 and np.ptp(np.concatenate(groups)) > 0
        return bool(is_testable and kruskal(*groups).pvalue < _CONFOUNDED_BELOW)

    ordered, own = np.r_[-np.inf, np.sort(onsets), np.inf], onsets[: len(conditions)]
    gaps = (
        own - ordered[np.searchsorted(ordered, own) - 1],
        ordered[np.searchsorted(ordered, own, "right")] - own,
    )
    if not any(differ(np.minimum(x, regression.n_lags)) for x in gaps):
        return
    # Steps between samples hold little slow noise. These match a size and a shift.
    data = editable(corrected)
    average = np.zeros_like(data[0, channels])
    for trial in data:
        average += np.nan_to_num(trial[channels])
    size = np.diff(average)
    filters = np.array([size, np.gradient(size, axis=1)])
    matches = np.array([np.tensordot(filters, np.diff(x[channels])) for x in data])
    if any(map(differ, matches.T)):
        warn(
            "The conditions differ in their intervals and in their responses. One "
            "waveform for all then takes a part of that effect for overlap. Pass "
            "on='condition'."
        )


def _warn_of_ambiguity(terms: list[str], found: Solution) -> None:
    shares = found.ambiguity.reshape(len(terms), -1).sum(axis=1)
    if not (
        unknown := [x for x, y in zip(terms, shares, strict=True) if y > _AMBIGUOUS]
    ):
        return
    known = [repr(x) for x in terms if x not in unknown]
    warn(
        "The intervals between the events vary too little to separate the waveform of "
        f"{listed([repr(x) for x in unknown])} from its neighbours'. "
        + "So the average of the corrected trials is not the response alone, but what "
        "differs between the trials can still be measured. "
        * (TRIAL in unknown)
        + f"The waveform of {listed(known)} can be told apart." * bool(known)
    )
