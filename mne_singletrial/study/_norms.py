"""What a study's people let one expect of another, on that one's channels and times."""

from collections.abc import Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np
from scipy.interpolate import make_interp_spline

from mne_singletrial._mne import own_name
from mne_singletrial._numerics import Floats, Integers
from mne_singletrial.component import (
    LEAST_WITH_PRIOR,
    Expected,
    Inputs,
    Part,
    Screened,
    Source,
    TimeAxis,
    make_inputs,
    unchecked_inputs,
)

_WIDER = 2  # a new person's prior on the latency, as they may be unlike the people
_CERTAIN = 1000  # trials: the worth of a template that the sample must not change


class Averages(NamedTuple):
    """Averages, or single trials, with their channels and times."""

    data: Floats  # (n_averages, n_channels, n_times)
    ch_names: list[str]
    times: Floats

    def on(self, ch_names: Sequence[str], times: Floats, hold: bool = False) -> Floats:
        """Return them on other channels and times, with NaN where there are none.

        With `hold`, they keep their first and last values beyond their own times.
        """
        data = self.data
        if len(times) != len(self.times) or not np.allclose(times, self.times):
            spline = make_interp_spline(self.times, data, axis=2, check_finite=False)
            ends = np.clip(times, self.times[0], self.times[-1])
            data = np.where(hold | np.isclose(ends, times), spline(ends), np.nan)
        found = np.full((len(data), len(ch_names), len(times)), np.nan, self.data.dtype)
        for row, name in enumerate(ch_names):
            if (own := own_name(name, self.ch_names)) in self.ch_names:
                found[:, row] = data[:, self.ch_names.index(own)]
        return found


class Sample(NamedTuple):
    """A few trials, with what a fit knows of each component in them."""

    trials: Averages
    sets: Integers  # (n_trials, n_components), as in `Inputs`
    events: Floats  # likewise: the time of each one's lock, in seconds


def frame_times(part: Part, n_times: int) -> Floats:
    """Return the times of a component's frame, in epochs of so many samples."""
    return np.asarray(part.axis.seconds(np.arange(part.frame or n_times)))


class Norms(NamedTuple):
    """The prior of a person who had no part in its templates."""

    sample: Sample  # of all people. It shows the noise, and how people differ
    expected: dict[str, Expected]  # on the channels of the sample
    axes: dict[str, TimeAxis]  # of each one's samples

    @property
    def as_prior(self) -> Source:
        """For a fit to a person's own trials."""
        return Source(self._own_trials, LEAST_WITH_PRIOR)

    @property
    def as_prior_or_model(self) -> Source:
        """For a new person. Too few trials are measured by a fit to the sample."""
        return Source(self._any_trials, 1)

    def _own_trials(self, screened: Screened, parts: list[Part], rank: int) -> Inputs:
        inputs = make_inputs(screened, parts, rank, LEAST_WITH_PRIOR)
        pairs = zip(inputs.requests, self._expected(screened, parts), strict=True)
        noise = self._trials(screened)
        requests = [x._replace(expected=y._replace(noise=noise)) for x, y in pairs]
        return inputs._replace(requests=requests)

    def _any_trials(self, screened: Screened, parts: list[Part], rank: int) -> Inputs:
        inputs, signals = unchecked_inputs(screened, parts, rank), screened.signals
        with suppress(ValueError):  # too few, for some component or set
            wide = {
                k: x._replace(spread=_WIDER * x.spread)
                for k, x in self.expected.items()
            }
            return self._replace(expected=wide)._own_trials(screened, parts, rank)
        requests, locks = [], np.zeros(self.sample.sets.shape)
        trials = self._trials(screened)
        for k, expected in enumerate(self._expected(screened, parts)):
            part, sets = parts[k], self.sample.sets[:, k]
            if part.frame is not None:
                start = self.sample.events[:, k] - signals.tmin + part.axis.tmin
                locks[:, k] = start * signals.sfreq
            # Between the trials of different people, latencies vary as people do.
            jitter = np.hypot(expected.jitter, expected.spread)
            requests.append(
                inputs.requests[k]._replace(
                    sets=None if part.component.contrast is None else sets,
                    expected=expected._replace(worth=_CERTAIN, jitter=jitter),
                )
            )
        return inputs._replace(
            trials=trials, locks=locks, requests=requests, is_of_others=True
        )

    def _trials(self, screened: Screened) -> Floats:
        axes = screened.signals.ch_names, screened.signals.times
        return np.nan_to_num(self.sample.trials.on(*axes, hold=True)).astype(float)

    def _expected(self, screened: Screened, parts: list[Part]) -> list[Expected]:
        """Lay each component on the person's samples. An unknown channel is zero."""
        signals, known, found = screened.signals, self.sample.trials, []
        for part in parts:
            expected, axis = self.expected[str(part.name)], self.axes[str(part.name)]
            times = axis.seconds(np.arange(expected.template.shape[1]))
            (template,) = Averages(expected.template[None], known.ch_names, times).on(
                signals.ch_names, frame_times(part, signals.n_times), hold=True
            )
            peak, ratio = axis.seconds(expected.position), signals.sfreq / axis.sfreq
            found.append(
                expected._replace(
                    template=np.nan_to_num(template),
                    position=(peak - part.axis.tmin) * signals.sfreq,
                    spread=ratio * expected.spread,
                    jitter=ratio * expected.jitter,
                )
            )
        return found
