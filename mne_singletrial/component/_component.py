"""The description of a component, and where its time axis lies in each trial."""

from contextlib import AbstractContextManager, nullcontext, suppress
from dataclasses import KW_ONLY, dataclass
from typing import Any, NamedTuple

import mne
import numpy as np

from mne_singletrial._mne import (
    Cluster,
    Signals,
    cluster_name,
    cluster_of,
    event_times,
    select_trials,
    time_window,
)
from mne_singletrial._numerics import Bools, Floats, Integers, Mode, Strings
from mne_singletrial._utils import IN_SECONDS, check_number, check_option, naming_errors
from mne_singletrial.component._engine.effects import LEAST_IN_GROUP
from mne_singletrial.component._engine.fit import ComponentFit
from mne_singletrial.component._groups import Pair, chosen_columns, contrast_sets


@dataclass(frozen=True)
class Component:
    """Where a component is, which peak to report, and what it is timed from.

    Parameters
    ----------
    tmin, tmax : float | None
        The window that holds the whole wave, with its flanks, in seconds. It may
        overlap other windows. None is that end of the epoch.
    mode : "neg" | "pos" | "abs"
        The direction of the peak that ``latency`` and ``amplitude`` refer to. Default
        is ``"abs"``, the larger of the two.
    channel : str | list of str | dict | None
        The channel of that peak. None takes the one where it is largest.
        A list of names reports their mean, and a dict of names and weights any weighted
        sum. Tables write these as ``P3+Pz+P4`` and ``1*C3-1*C4``, which are valid too.
    lock : str | None
        A column of the metadata with the time of another event, such as the response,
        in seconds from the epoch's time zero. The window and ``latency`` then count
        from that event, and the component has a jitter of its own around it. A trial
        with NaN there lacks the component. None, the default, is time zero.
    contrast : tuple | None
        ``(first, second)``, each as in ``epochs[...]``, for a component that the second
        set of trials has and the first lacks.
    max_shift : float | None
        The largest shift from the mean latency, in seconds. None is three quarters of
        the window, or half of it in a model of one component without a ``lock``.
    peak_range : tuple | None
        ``(start, stop)`` in seconds. A peak in this part of the window is reported,
        even if a larger one lies outside it. None, the default, takes the largest peak.
    shapes : str | None
        ``"condition"`` for the events, or a column of the metadata, if such groups of
        trials :ref:`differ in shape <different-shapes>`. Each trial's amplitude and its
        interval then allow for its group's own wave. Only ``fit`` reads these labels,
        and no trial is measured with its own. None, the default, takes one shape.

    See Also
    --------
    MultiComponentModel : Measures several of these together.

    Examples
    --------
    >>> import mne_singletrial as mst
    >>> mst.Component(-0.15, 0.17, lock="rt").mode
    'abs'
    """

    tmin: float | None
    tmax: float | None
    mode: Mode = "abs"
    channel: Cluster | None = None
    _: KW_ONLY
    lock: str | None = None
    contrast: Pair = None
    max_shift: float | None = None
    peak_range: tuple[float, float] | None = None
    shapes: str | None = None

    def __post_init__(self) -> None:
        check_option("mode", self.mode, ("neg", "pos", "abs"))
        if not isinstance(self.channel, str | None):
            cluster_of(self.channel)
        for name, column in (("lock", self.lock), ("shapes", self.shapes)):
            if not isinstance(column, str | None):
                raise TypeError(
                    f"{name} must name a column of the metadata, got {name}={column!r}."
                )
        for name, time in (("tmin", self.tmin), ("tmax", self.tmax)):
            if time is not None or self.lock is not None:
                check_number(name, time, hint=IN_SECONDS)
        if self.tmin is not None and self.tmax is not None and self.tmin >= self.tmax:
            raise ValueError(
                f"tmin must be before tmax, got tmin={self.tmin} and tmax={self.tmax}."
            )
        if (ends := self.peak_range) is not None:
            is_pair = isinstance(ends, tuple | list) and len(ends) == 2
            times = [check_number("peak_range", x) for x in ends] if is_pair else [0, 0]
            if not (
                times[0] < times[1]
                and (self.tmin is None or self.tmin < times[1])
                and (self.tmax is None or self.tmax > times[0])
            ):
                raise ValueError(
                    "peak_range must be a start and a later stop in the window, got "
                    f"peak_range={ends!r}.{IN_SECONDS}"
                )


class TimeAxis(NamedTuple):
    """The time of the epoch's first sample, and the sampling rate."""

    tmin: float
    sfreq: float

    def seconds(self, position: Any) -> Any:
        """Return the time of a sample."""
        return self.tmin + position / self.sfreq


class Part(NamedTuple):
    """A component, laid on the samples of the epochs."""

    name: str | None  # None in a model of one component, which has no need of it
    component: Component
    axis: TimeAxis  # of its frame: the epoch, or a stretch around its event
    window: slice
    frame: int | None  # the length of that stretch

    @classmethod
    def of(cls, name: str | None, component: Component, signals: Signals) -> "Part":
        """Check the window against the epochs."""
        tmin, tmax, sfreq = component.tmin, component.tmax, signals.sfreq
        with naming(name):
            if component.lock is None or tmin is None or tmax is None:
                window = signals.window(tmin, tmax)
                return cls(name, component, TimeAxis(signals.tmin, sfreq), window, None)
            if (length := round((tmax - tmin) * sfreq) + 1) > signals.n_times:
                raise ValueError(
                    f"The window from tmin={tmin} to tmax={tmax} s is longer than the "
                    "epochs. Times are in seconds."
                )
            first, frame = (round(tmin * sfreq) - length) / sfreq, 3 * length
            window = time_window(first, frame, sfreq, tmin, tmax)
        return cls(name, component, TimeAxis(first, sfreq), window, frame)

    @property
    def where(self) -> str:
        """The window, in the words of a message."""
        tmin, tmax, lock = self.component.tmin, self.component.tmax, self.component.lock
        around = "" if lock is None else f" around {lock!r}"
        whose = "" if self.name is None else f" (component {self.name!r})"
        return f"from tmin={tmin} to tmax={tmax} s{around}{whose}"

    @property
    def peak_range(self) -> slice | None:
        """The samples of the component's `peak_range`."""
        if (ends := self.component.peak_range) is None:
            return None
        start, stop = (round((x - self.axis.tmin) * self.axis.sfreq) for x in ends)
        return slice(start, stop + 1)

    def channel(self, fitted: ComponentFit, names: list[str]) -> str:
        """Return the name of the channel or cluster on which it is reported."""
        asked = self.component.channel
        if asked is None:
            return names[fitted.peak.channel]
        return cluster_name(asked, names)

    def sets(self, epochs: mne.BaseEpochs, rows: Bools) -> Integers | None:
        """Return the set of the contrast that each of some trials is in."""
        contrast = self.component.contrast
        return None if contrast is None else contrast_sets(epochs, contrast)[rows]

    def shape_groups(self, epochs: mne.BaseEpochs, rows: Bools) -> Integers | None:
        """Return the group of `shapes` that each of some trials is in, or -1."""
        if (name := self.component.shapes) is None:
            return None
        with naming(self.name):
            column = chosen_columns(epochs, name, "shapes")[name][rows]
            groups = np.asarray(column.factorize()[0])
            counts = np.bincount(groups[groups >= 0])
            if (n_large := np.sum(counts >= LEAST_IN_GROUP)) < 2:
                raise ValueError(
                    f"shapes needs two groups of at least {LEAST_IN_GROUP} usable "
                    f"trials, but shapes={name!r} has {n_large}."
                )
        return np.where((groups >= 0) & (counts[groups] >= LEAST_IN_GROUP), groups, -1)

    def known_sets(self, epochs: mne.BaseEpochs) -> Integers:
        """Return the same for later trials, which may lack a set, or else all 1."""
        contrast = self.component.contrast
        sets = np.full(len(epochs), 1 if contrast is None else -1)
        for number, key in enumerate(() if contrast is None else contrast):
            with suppress(ValueError):
                sets[select_trials(epochs, key)] = number
        return sets

    def may_have(self, epochs: mne.BaseEpochs) -> Bools:
        """Tell which trials are not in the first set of a contrast."""
        return self.known_sets(epochs) != 0

    def locks(self, epochs: mne.BaseEpochs, signals: Signals) -> tuple[Floats, Strings]:
        """Return the sample where each trial's frame starts, or NaN.

        Also returns the status that a trial has if it cannot be measured.
        """
        if self.component.lock is None:
            return np.zeros(len(epochs)), np.full(len(epochs), "outside")
        with naming(self.name):
            events = event_times(epochs.metadata, self.component.lock, signals.times)
        locks = (events - signals.tmin + self.axis.tmin) * signals.sfreq
        if signals.padding is not None:
            samples = np.arange(signals.n_times) - locks[:, None]
            inside = (samples >= self.window.start) & (samples <= self.window.stop - 1)
            locks[np.any(inside & signals.padding.any(axis=1), axis=1)] = np.nan
        return locks, np.where(np.isnan(events), "no_event", "outside")


def naming(name: str | None) -> AbstractContextManager[None]:
    """Name the component in an error, if it has a name."""
    return nullcontext() if name is None else naming_errors(f"component {name!r}")


def fixed_samples(parts: list[Part], signals: Signals) -> slice:
    """Return the samples that every trial needs: those of the unlocked windows."""
    windows = [part.window for part in parts if part.frame is None]
    zero = min(signals.stimulus_sample, signals.n_times - 1)
    windows = windows or [slice(zero, zero + 1)]
    return slice(min(x.start for x in windows), max(x.stop for x in windows))
