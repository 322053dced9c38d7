"""Gather a small summary of each person, and make the norms that each one borrows."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import mne
import numpy as np

from mne_singletrial._mne import channel_weights, make_epochs, read
from mne_singletrial._numerics import UPWARDS, Floats
from mne_singletrial.component import (
    LEAST_WITH_PRIOR,
    Component,
    Digest,
    Expected,
    Part,
    Request,
    Screened,
    Sites,
    channel_scales,
    digest,
    expect,
    expect_of_others,
    fixed_samples,
    is_single,
    make_inputs,
    make_request,
)
from mne_singletrial.study._norms import Averages, Norms, Sample, frame_times
from mne_singletrial.study._people import Name

_N_FOLDS = 10  # of people
_DWARFED = 2  # times the peak, from which a wave of the other sign is the real one
_N_SAMPLED, _MOST_SAMPLED = 128, 64  # trials in all, and people that they come from


class Summary(NamedTuple):
    """All that one person tells the others."""

    digests: list[Digest]
    times: list[Floats]  # of each one's samples
    sample: Sample
    baseline: slice | None


def sample_sizes(names: Sequence[Name]) -> dict[Name, int]:
    """Return how many trials each person gives, so that their number is bounded."""
    n_people, ordered = min(len(names), _MOST_SAMPLED), sorted(names, key=str)
    sampled = {ordered[k * len(names) // n_people] for k in range(n_people)}
    return {name: (name in sampled) * -(-_N_SAMPLED // n_people) for name in names}


def summarize(
    screened: Screened, parts: list[Part], rank: int, n_shares: int, n_sampled: int
) -> Summary:
    """Digest a person's components, and draw some trials from each of their sets."""
    # The channel that is reported may have to be interpolated first, and is not needed.
    parts = [x._replace(component=replace(x.component, channel=None)) for x in parts]
    inputs = make_inputs(screened, parts, rank, LEAST_WITH_PRIOR)
    signals, sets = screened.signals, inputs.sets
    held = np.transpose([inputs.having(k) for k in range(len(parts))])
    kinds = np.unique(np.hstack([sets, held]), axis=0, return_inverse=True)[1].ravel()
    rows, n_each = np.empty(0, int), -(-n_sampled // (kinds.max() + 1))
    for kind in range(kinds.max() + 1):
        own = np.flatnonzero(kinds == kind)
        places = (np.arange(n_each) + 0.5) * len(own) / max(n_each, 1)
        rows = np.union1d(rows, own[places.astype(int)])
    trials = inputs.trials[rows]
    if screened.baseline is not None:
        trials -= trials[..., screened.baseline].mean(axis=2, keepdims=True)
    starts = [signals.tmin - part.axis.tmin for part in parts]
    sample = Sample(
        Averages(trials.astype(np.float32), signals.ch_names, signals.times),
        sets[rows],
        inputs.locks[rows] / signals.sfreq + starts,
    )
    times = [frame_times(part, signals.n_times) for part in parts]
    return Summary(digest(inputs, n_shares), times, sample, screened.baseline)


class Lender:
    """The people's summaries, on the channels and times of the grand average."""

    def __init__(
        self,
        summaries: Mapping[Name, Summary],
        components: Mapping[str, Component],
        like: mne.Evoked,
    ) -> None:
        self.names = sorted(summaries, key=str)  # so that their order changes nothing
        everyone, ch_names = [summaries[name] for name in self.names], like.ch_names
        trials = np.vstack(
            [x.sample.trials.on(ch_names, like.times, hold=True) for x in everyone]
        )
        trials = np.where(np.isnan(trials), like.data.astype(np.float32), trials)
        sample = Sample(
            Averages(trials, ch_names, like.times),
            np.vstack([x.sample.sets for x in everyone]),
            np.vstack([x.sample.events for x in everyone]),
        )
        signals = read(make_epochs(like.data[None], like.info, like.tmin), ch_names)
        signals.baseline = next(
            (x.baseline for x in everyone if _same(x.sample.trials.times, like.times)),
            None,
        )
        parts = [Part.of(*named, signals) for named in components.items()]
        baseline = signals.quiet_period(fixed_samples(parts, signals))
        self.scales = channel_scales(trials, signals, parts)

        self.requests: dict[str, Request] = {}
        self.digests: dict[str, list[Digest]] = {}
        expected: dict[str, Expected] = {}
        for k, (name, part) in enumerate(zip(components, parts, strict=True)):
            site = channel_weights(part.component.channel, ch_names, signals.ch_types)
            request = make_request(part, Sites.only(site), baseline, is_single(parts))
            if part.component.contrast is not None:
                request = request._replace(sets=sample.sets[:, k])
            times = frame_times(part, signals.n_times)
            digests = [_laid_on(x, k, ch_names, times) for x in everyone]
            expected[name] = expect(digests, request, self.scales)
            self.requests[name], self.digests[name] = request, digests
        self.norms = Norms(sample, expected, {str(x.name): x.axis for x in parts})

    def by_person(self, people: Sequence[Name]) -> dict[Name, Norms | None]:
        """Return norms to whose templates each one's own trials added nothing.

        The people are dealt into folds, so the time grows only with their number.
        """
        folds = np.arange(len(self.names)) % _N_FOLDS
        without = [self._of(np.flatnonzero(folds != x)) for x in np.unique(folds)]
        own = {name: without[x] for name, x in zip(self.names, folds, strict=True)}
        return {name: own.get(name, self.norms) for name in people}

    def notes(self) -> list[str]:
        """Say what is wrong with each component in the group as a whole."""
        notes = []
        for name, expected in self.norms.expected.items():
            request, lead = self.requests[name], f"The component {name!r}"
            (wave,) = request.sites.weights @ expected.template
            wave = UPWARDS[request.mode](wave)
            height, depth = wave[round(expected.position)], -wave[request.window].min()
            if not expected.is_present:
                notes.append(
                    f"{lead} does not show in the people's trials together "
                    f"(p = {expected.p_value:.2g}). It has no latencies, and its "
                    "amplitude is the mean of its window."
                )
            elif request.sets is not None and depth > _DWARFED * height:
                notes.append(
                    f"{lead} has the opposite sign to mode={request.mode!r}, as the "
                    "contrast's second set less its first. Swap the two sets, or "
                    "change mode."
                )
            elif expected.kind == "slope":
                notes.append(
                    f"{lead} has no peak of mode={request.mode!r} in the people's "
                    "wave, so latencies refer to an end of the window. Move the "
                    "window, or widen it."
                )
        return notes

    def _of(self, people: Sequence[int] | np.ndarray) -> Norms | None:
        if not len(people):
            return None
        expected = {
            name: expect_of_others(
                whole,
                [self.digests[name][k] for k in people],
                self.requests[name],
                self.scales,
            )
            for name, whole in self.norms.expected.items()
        }
        return self.norms._replace(expected=expected)


def _same(times: Floats, others: Floats) -> bool:
    return len(times) == len(others) and bool(np.allclose(times, others))


def _laid_on(summary: Summary, k: int, ch_names: list[str], times: Floats) -> Digest:
    own = summary.digests[k]
    waves = np.vstack([own.wave[None], own.shares])
    waves = Averages(waves, summary.sample.trials.ch_names, summary.times[k]).on(
        ch_names, times, hold=True
    )
    ratio = np.diff(summary.times[k][:2]).item() / (times[1] - times[0])
    return own._replace(wave=waves[0], shares=waves[1:], jitter=ratio * own.jitter)
