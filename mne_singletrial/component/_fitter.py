"""Fit a model of components to Epochs, and read later ones for it."""

from collections.abc import Callable
from typing import Any, NamedTuple

import mne
import numpy as np
from sklearn.utils.validation import check_is_fitted

from mne_singletrial._estimator import Estimator
from mne_singletrial._mne import (
    Picks,
    Signals,
    as_container,
    channel_weights,
    channels_info,
    check_same_times,
    cluster_of,
    copied_trials,
    for_combining,
    named_as_non_brain,
    pick_names,
    warn_of_faults,
)
from mne_singletrial._numerics import Bools, Floats, Integers, type_scales
from mne_singletrial._utils import (
    RandomState,
    Verbose,
    check_integer,
    check_memory,
    check_number,
    draw_seed,
    is_silenced,
    listed,
    log_level,
    logger,
)
from mne_singletrial.component import _cautions as cautions
from mne_singletrial.component._component import Component, Part, fixed_samples, naming
from mne_singletrial.component._engine.fitting import fit_trials, working_size
from mne_singletrial.component._engine.outliers import (
    Cleaning,
    plan_cleaning,
    resolved_window,
)
from mne_singletrial.component._engine.request import Inputs, Request, Sites, is_single
from mne_singletrial.component._engine.shapes import allow_for_shapes
from mne_singletrial.component._groups import group_name
from mne_singletrial.component._reading import Layout, Reading, read_locks
from mne_singletrial.component._saving import Flat, flatten, restore

LEAST_TRIALS = 10
LEAST_WITH_PRIOR = 5  # where other people's trials say what to expect
_BRIEF = 0.15  # seconds


def brain_channels(info: mne.Info, picks: Picks, channels: list[Any]) -> list[str]:
    """Return the picked channels, less any that only their type calls brain signals."""
    names = pick_names(info, picks)
    asked = {name for x in channels if x is not None for name in cluster_of(x, names)}
    is_by_type = picks is None or all(
        isinstance(pick, str) and pick not in names
        for pick in np.array(picks, object, ndmin=1)
    )
    others = [name for name in named_as_non_brain(names) if name not in asked]
    if not is_by_type or not others or len(others) == len(names):
        return names
    logger.info(f"Left out, as named like sensors of the body: {listed(others)}")
    return [name for name in names if name not in others]


class Screened(NamedTuple):
    """Cleaned trials, and which of them count."""

    epochs: mne.BaseEpochs
    signals: Signals
    rows: Bools
    baseline: slice | None


def make_inputs(
    screened: Screened, parts: list[Part], rank: int, least: int = LEAST_TRIALS
) -> Inputs:
    """Return the trials that count, with a request for each component."""
    epochs, signals, rows, _ = screened
    inputs, requests = unchecked_inputs(screened, parts, rank), []
    for part, wanted, own in zip(parts, inputs.requests, inputs.locks.T, strict=True):
        with naming(part.name):
            wanted = wanted._replace(sets=part.sets(epochs, rows))
            requests.append(_checked(wanted, part, inputs.trials, own, signals, least))
    return inputs._replace(requests=requests)


def unchecked_inputs(screened: Screened, parts: list[Part], rank: int) -> Inputs:
    """Do the same for however few trials, and without the sets of any contrast."""
    epochs, signals, rows, baseline = screened
    trials, locks = signals.of_trials(rows), read_locks(parts, epochs, signals)[0][rows]
    scales, requests = channel_scales(trials, signals, parts), []
    for part in parts:
        with naming(part.name):
            sites = _sites(part.component.channel, signals, scales)
            requests.append(make_request(part, sites, baseline, is_single(parts)))
    return Inputs(trials, locks, scales, requests, rank)


def make_request(
    part: Part, sites: Sites, baseline: slice | None, is_alone: bool
) -> Request:
    """Tell the engine of a component, all but its sets."""
    component, window, sfreq = part.component, part.window, part.axis.sfreq
    return Request(
        window,
        None if part.frame else baseline,
        component.mode,
        sites,
        max_shift_in_samples(component.max_shift, window, sfreq, is_alone),
        frame=part.frame,
        is_brief=window.stop - window.start < _BRIEF * sfreq,
        peak_range=part.peak_range,
    )


def make_search(screened: Screened, parts: list[Part]) -> Inputs:
    """Return the trials that count, with one request for any peak in the one window."""
    _, signals, rows, baseline = screened
    trials, window = signals.of_trials(rows), parts[0].window
    scales = channel_scales(trials, signals, parts)
    anything = Request(window, baseline, "abs", Sites.every_channel(scales), 0)
    return Inputs(trials, np.zeros((len(trials), 1)), scales, [anything])


def _checked(
    wanted: Request,
    part: Part,
    trials: Floats,
    locks: Floats,
    signals: Signals,
    least: int,
) -> Request:
    """Check a component against the trials, and narrow a window that is too long."""
    component, window, sets = part.component, part.window, wanted.sets
    rows = wanted.fits(locks, signals.n_times)
    if rows.sum() < least:
        raise ValueError(
            f"At least {least} trials must hold the whole window around "
            f"{component.lock!r}, got {rows.sum()} of the {np.isfinite(locks).sum()} "
            "that have the event. Its times must be in seconds, and the epochs long "
            "enough."
        )
    if sets is not None:
        _check_sets(sets[rows], component.contrast, least)
    if part.frame is None and (shorter := resolved_window(trials, wanted)) != window:
        cautions.warn_of_narrowing(part.where, *signals.times[shorter][[0, -1]])
        reach = min(wanted.max_shift, (shorter.stop - shorter.start) / 2)
        return wanted._replace(window=shorter, max_shift=reach)
    return wanted


def max_shift_in_samples(
    max_shift: Any, window: slice, sfreq: float, is_alone: bool
) -> float:
    """Check the largest shift. Windows among others are short, so it may be more."""
    length = window.stop - window.start
    if max_shift is None:
        return length * (0.5 if is_alone else 0.75)
    hint = " It is in seconds, and cannot exceed the window's length."
    limit = (length + 1) / sfreq
    return sfreq * check_number("max_shift", max_shift, above=0, below=limit, hint=hint)


def channel_scales(trials: Floats, signals: Signals, parts: list[Part]) -> Floats:
    """Return the SD of each channel's type in the windows."""
    all_locked = all(part.frame for part in parts)
    window = slice(None) if all_locked else fixed_samples(parts, signals)
    variances = np.median([trial[:, window].var(axis=1) for trial in trials], axis=0)
    if not variances.any():
        tmin, tmax = signals.times[window][[0, -1]]
        raise ValueError(
            f"Most trials are constant from tmin={tmin:g} to tmax={tmax:g} s. Choose "
            "another window."
        )
    return type_scales(variances, signals.ch_types)


def _sites(channel: Any, signals: Signals, scales: Floats) -> Sites:
    """Return the sums of channels that the peak may be on."""
    if channel is None:
        return Sites.every_channel(scales)
    return Sites.only(channel_weights(channel, signals.ch_names, signals.ch_types))


def _check_sets(sets: Integers, contrast: Any, least: int) -> None:
    first, second = np.bincount(sets[sets >= 0], minlength=2)
    if min(first, second) < least:
        raise ValueError(
            f"contrast needs at least {least} usable trials in each set, got "
            f"{first} in {group_name(contrast[0])} and {second} in "
            f"{group_name(contrast[1])}."
        )


class Source(NamedTuple):
    """What a fit learns from: by default, at least ten trials and nothing else."""

    inputs: Callable[[Screened, list[Part], int], Inputs] = make_inputs
    least: int = LEAST_TRIALS


_ALONE = Source()


class Fitter(Estimator):
    """A subclass says which components there are, and sets its public attributes."""

    level: float
    rank: int
    random_state: RandomState
    verbose: Verbose

    def _components(self) -> dict[str | None, Component]:
        raise NotImplementedError

    def _adopt(self, signals: Signals, info: mne.Info) -> None:
        raise NotImplementedError

    def _fit(
        self, X: Any, y: Any, consequence: str, source: Source = _ALONE
    ) -> Reading:
        self._level()
        seed = draw_seed(self.random_state)
        rank = check_integer("rank", self.rank, at_least=1)
        with self._fitting(self.verbose):
            screened = self._screen(
                X, y, type(self).__name__, consequence, source.least
            )
            epochs, signals, parts = screened.epochs, screened.signals, self._parts
            inputs = source.inputs(screened, parts, rank)
            own = [] if inputs.is_of_others else parts
            groups = [x.shape_groups(epochs, screened.rows) for x in own]
            view = fit_trials(inputs, seed)
            self._model = allow_for_shapes(view.fit, inputs, groups)
            self._remember_layout(signals)
            self._adopt(signals, channels_info(epochs.info, signals.ch_names))
            reading = Reading.of(self._model, parts, epochs, signals)
            if not inputs.is_of_others:
                cautions.warn_of_fit(reading, screened.rows)
        # Several components are taken apart anew, or `measure` would differ a little.
        is_whole = len(view.trials) == signals.usable_trials.sum()
        is_known = inputs.is_single and is_whole and not inputs.is_of_others
        is_known &= self._model is view.fit
        return reading._replace(known=view) if is_known else reading

    def _screen(
        self, X: Any, y: Any, caller: str, consequence: str, least: int = LEAST_TRIALS
    ) -> Screened:
        """Read the trials, clean them, and tell which of them can be fitted."""
        self._asked = self._components()
        epochs, signals = self._read_to_fit(X, y)
        self._parts = self._lay_out(signals)
        signals = for_combining(signals, least, caller, consequence)
        size = working_size(len(epochs), len(signals.ch_names), len(self._parts))
        check_memory(size, caller)
        baseline = signals.quiet_period(fixed_samples(self._parts, signals))
        rows = signals.usable_trials
        self._cleaning = plan_cleaning(signals.of_trials(rows), signals.sfreq, baseline)
        self._clean(signals, self._cleaning)

        rows &= ~copied_trials(signals, rows, "and are fitted only once")
        if rows.sum() < least:
            raise ValueError(
                f"{caller} needs at least {least} different trials, "
                f"got {rows.sum()} and copies of them."
            )
        return Screened(epochs, signals, rows, baseline)

    def _read_later(self, X: Any, consequence: str) -> Reading:
        """Read trials that may lack some of the fitted channels or samples."""
        check_is_fitted(self, "ch_names_")
        assert self.times_ is not None
        axes = self.ch_names_, self.ch_types_, self.times_, self.sfreq_
        name = type(self).__name__
        layout = Layout(self._model, self._parts, *axes, f"the fitted {name}")
        with log_level(self.verbose):
            epochs = as_container(X, self._takes, name)
            names = layout.usable_names(epochs.info, self._bads)
            check_same_times(epochs, self.sfreq_, None, layout.owner)
            held = layout.held_samples(epochs.times)
            signals = self._read_screened(epochs, names)
            if (live := layout.live_names(signals)) != names:
                signals = self._read_screened(epochs, live)
            signals = layout.cropped(signals, held)
            signals = self._all_together(signals, consequence, self._bads)
            self._clean(signals, layout.cleaning_for(self._cleaning, held))
            fit, signals = layout.completed(signals, held)
            epochs = layout.with_all_channels(epochs)
            reading = Reading.of(fit, self._parts, epochs, signals)
            return reading._replace(checks_latencies=not is_silenced())

    def _read_same(self, X: Any, consequence: str) -> Reading:
        """Read trials that have all of the fitted channels and samples."""
        with log_level(self.verbose):
            epochs, signals = self._read_like_fitted(X, consequence)
            self._clean(signals, self._cleaning)
            return Reading.of(self._model, self._parts, epochs, signals)

    @property
    def converged_(self) -> bool:
        """Whether the fit converged, for all trials and without each fold."""
        return self._model.converged

    @property
    def objective_(self) -> np.ndarray:
        """At each iteration, a trial's log likelihood above that under the average."""
        return self._model.objective

    @property
    def n_iter_(self) -> int:
        """The number of iterations of the fit to all trials."""
        return len(self._model.objective)

    @property
    def _fitted(self) -> Flat:
        """The private state, as a file holds it."""
        return flatten(self._model, self._parts, self._cleaning)

    @_fitted.setter
    def _fitted(self, flat: Flat) -> None:
        self._model, self._parts, self._cleaning = restore(flat, self._asked)

    def _read_fitted(self, X: Any) -> Reading:
        """Hand the fit and the trials to the checks, which are not subclasses."""
        return self._read_same(X, "Left out of the check")

    def _template_errors(self) -> list[np.ndarray]:
        """Hand the plots each template's standard errors, on its own channel."""
        return [component.waveforms.errors for component in self._model.components]

    def _level(self) -> float:
        return check_number("level", self.level, above=0, below=1, hint=" 90 % is 0.9.")

    def _pick(self, info: mne.Info) -> list[str]:
        channels = [component.channel for component in self._asked.values()]
        return brain_channels(info, self.picks, channels)

    def _lay_out(self, signals: Signals) -> list[Part]:
        return [Part.of(*named, signals) for named in self._asked.items()]

    def _needed(self, signals: Signals) -> slice:
        return fixed_samples(self._lay_out(signals), signals)

    def _clean(self, signals: Signals, cleaning: Cleaning) -> None:
        """Take offsets and hum out, and warn of what could not be."""
        for trial in np.flatnonzero(signals.usable_trials):
            cleaning.apply(signals.data[trial])
        warn_of_faults(signals, self._needed(signals), ("hum", "drift", "offset"))
