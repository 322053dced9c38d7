"""A first look at everyone: who can be measured, and on which channels and peaks."""

from collections import Counter
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple, cast

import mne
import numpy as np

from mne_singletrial._mne import (
    NoTrialsLeft,
    Picks,
    can_interpolate,
    channel_weights,
    channels_info,
    cluster_name,
    cluster_of,
    electrode,
    event_times,
    known_positions,
    make_epochs,
    make_evoked,
    own_name,
    time_window,
    trial_checksums,
    window_ends,
)
from mne_singletrial._numerics import Bools, Floats, Mode, type_scales
from mne_singletrial._utils import listed, parallel_map, silence
from mne_singletrial.component import (
    LEAST_TRIALS,
    LEAST_WITH_PRIOR,
    Component,
    Fitter,
    Part,
    Request,
    Screened,
    Sites,
    find_components,
    naming,
    outlier_weights,
    to_frame,
    weighted_mean,
)
from mne_singletrial.study._account import Account
from mne_singletrial.study._comparability import Preparation, in_other_units
from mne_singletrial.study._group_math import common_peak
from mne_singletrial.study._lending import Summary, sample_sizes, summarize
from mne_singletrial.study._norms import Averages
from mne_singletrial.study._people import (
    Name,
    TrialSource,
    fetch,
    few_of,
    loaded,
    noting,
    own_picks,
)
from mne_singletrial.study._person import Outcome, Repair, StudySettings

_N_SHARES = 64  # averages of all people together, to search and test for components
_IF_INTERPOLATED = 0.9  # how much a channel counts if someone's must be interpolated


class Survey(NamedTuple):
    """What the choice of channels and peaks needs to know of one person."""

    info: mne.Info  # of the usable channels
    cap: list[str]  # all channels
    repairable: list[str]  # the others that their neighbours can stand in for
    pooled: Averages  # of interleaved shares of all trials
    locked: dict[str, Averages]  # for each component with a lock, in its own time
    contrasts: dict[str, Averages]  # the difference wave, where a direction is needed
    checksums: list[bytes]  # of the trials
    sizes: dict[str, float]  # the usual SD of each type of channel
    preparation: Preparation
    summary: Summary | None  # for the other people, if they borrow

    def repair(self, components: Mapping[str, Component]) -> Repair:
        """Return the unusable channels that a component is measured on."""
        names = [*self.pooled.ch_names, *self.repairable]
        channels = [x.channel for x in components.values() if x.channel is not None]
        needed = {name for x in channels for name in cluster_of(x, names)}
        return Repair([x for x in self.repairable if x in needed], self.pooled.ch_names)


def survey_everyone(
    sources: Mapping[Name, TrialSource],
    settings: StudySettings,
    n_jobs: int | None,
) -> tuple[dict[Name, Survey], dict[Name, Outcome]]:
    """Return the surveys of those who can be measured, and everyone's account."""
    n_shares, sizes = max(-(-_N_SHARES // len(sources)), 2), sample_sizes(list(sources))
    results = parallel_map(
        _survey_person,
        ((x, settings, n_shares, sizes[name]) for name, x in sources.items()),
        total=len(sources),
        n_jobs=n_jobs,
        label="Reading",
        unit="person",
    )
    surveys, outcomes, reasons = {}, {}, {}
    owners: dict[bytes, Name] = {}
    for name, (survey, outcome) in zip(sources, results, strict=True):
        outcomes[name] = outcome
        if survey is None:
            continue
        if others := [owners[x] for x in survey.checksums if x in owners]:
            reasons[name] = (
                f"{len(others)} trials are copies of trials of "
                f"{listed(list(dict.fromkeys(others)))}, and would count twice. "
                "Name only one of these recordings."
            )
        else:
            surveys[name] = survey._replace(checksums=[])
            owners |= dict.fromkeys(survey.checksums, name)
    reasons |= in_other_units({name: x.sizes for name, x in surveys.items()})
    outcomes |= {name: outcomes[name]._replace(reason=x) for name, x in reasons.items()}
    return {name: x for name, x in surveys.items() if name not in reasons}, outcomes


def _survey_person(
    source: TrialSource,
    settings: StudySettings,
    n_shares: int,
    n_sampled: int,
) -> tuple[Survey | None, Outcome]:
    """Return the survey, and the person's account with any reason why there is none."""
    reasons: list[str] = []
    survey = account = None
    with noting([], reasons):  # the measurement will give the same warnings
        try:
            epochs = fetch(source)
        except NoTrialsLeft as error:
            account = Account.of(error.epochs)
            raise
        if isinstance(epochs, mne.BaseEpochs) and not len(epochs.events):
            account = Account.of(epochs)  # which says where they all went
        account = Account.of(epochs := loaded(epochs))
        if settings.rt is not None:
            event_times(epochs.metadata, settings.rt, epochs.times, "rt")
        least = LEAST_WITH_PRIOR if settings.borrow else LEAST_TRIALS
        surveyor = Surveyor(settings, own_picks(epochs.info, settings.picks), least)
        survey = surveyor.survey(epochs, n_shares, n_sampled)
    return survey, Outcome(None, "".join(reasons), account=account)


class Surveyor(Fitter):
    """Reads and cleans the trials as the model will."""

    def __init__(self, settings: StudySettings, picks: Picks, least: int) -> None:
        self.settings, self.picks, self.least = settings, picks, least

    def survey(self, epochs: mne.BaseEpochs, n_shares: int, n_sampled: int) -> Survey:
        settings, summary = self.settings, None
        screened = self._screen(epochs, None, "The model", "Left out", self.least)
        if settings.borrow and settings.components:
            with suppress(ValueError):  # which the measurement will give again
                sizes = settings.rank, n_shares, n_sampled
                summary = summarize(screened, self._parts, *sizes)
        signals, names = screened.signals, screened.signals.ch_names
        checksums, trials = trial_checksums(signals), signals.of_trials(screened.rows)
        if screened.baseline is not None:
            trials -= trials[..., screened.baseline].mean(axis=2, keepdims=True)
        n_shares = 1 if settings.components else min(n_shares, len(trials))
        shares = [_robust_average(trials[k::n_shares]) for k in range(n_shares)]
        locked, contrasts = {}, {}
        for part in self._parts:
            if part.component.lock is not None:
                locked[str(part.name)] = _in_own_time(part, screened, trials, False)
            if part.component.contrast is not None and part.component.mode == "abs":
                contrasts[str(part.name)] = _in_own_time(part, screened, trials, True)
        unusable = [x for x in epochs.ch_names if x not in names]
        return Survey(
            channels_info(epochs.info, names),
            epochs.ch_names,
            [x for x in unusable if can_interpolate(epochs.info, x, names)],
            Averages(np.array(shares), names, signals.times),
            locked,
            contrasts,
            checksums,
            type_sizes(trials, signals.ch_types),
            Preparation.of(epochs, names),
            summary,
        )

    def _components(self) -> dict[str | None, Component]:
        return dict(self.settings.components.items()) or {None: Component(None, None)}


def _in_own_time(
    part: Part, screened: Screened, trials: Floats, is_difference: bool
) -> Averages:
    epochs, signals, rows, _ = screened
    sites = Sites.only(np.ones(1))
    request = Request(part.window, None, "abs", sites, 0, frame=part.frame)
    locks = part.locks(epochs, signals)[0][rows]
    moved = to_frame(trials, locks, request)
    wave: Floats
    if is_difference and (sets := part.sets(epochs, rows)) is not None:
        sets = sets[request.fits(locks, signals.n_times)]
        wave = _robust_average(moved[sets == 1]) - _robust_average(moved[sets == 0])
    else:
        wave = _robust_average(moved)
    times = part.axis.seconds(np.arange(wave.shape[1]))
    return Averages(wave[None], signals.ch_names, times)


def type_sizes(trials: Floats, ch_types: list[str]) -> dict[str, float]:
    """Return the usual SD of each type of channel."""
    sds, types = np.median(trials.std(axis=2), axis=0), np.array(ch_types)
    return {kind: float(np.median(sds[types == kind])) for kind in ch_types}


def _robust_average(trials: Floats) -> Floats:
    """Average so that no outlying trial can decide. Without trials, return NaN."""
    if not len(trials):
        return np.full(trials.shape[1:], np.nan)
    powers = trials.var(axis=2)
    usual = np.median(powers, axis=0)
    levels = np.mean(powers / np.where(usual > 0, usual, 1), axis=1)
    return weighted_mean(trials, outlier_weights(levels + 1e-12))


class Pool:
    """The surveys of all people, on one set of channels and times."""

    def __init__(self, surveys: Mapping[Name, Survey]) -> None:
        self.people, self.surveys = list(surveys), list(surveys.values())
        self.notes: list[str] = []  # on the choices, for the user
        self.ch_names = _common_names([x.pooled.ch_names for x in self.surveys])
        types: dict[str, str] = {}
        for info in (x.info for x in self.surveys):
            types |= zip(info["ch_names"], info.get_channel_types(), strict=True)
        self.ch_types = [types[name] for name in self.ch_names]
        # Who has each channel: as it is, if need be by interpolation, and on the cap.
        usable = self._has([x.pooled.ch_names for x in self.surveys])
        self.available = usable | self._has([x.repairable for x in self.surveys])
        self.is_interpolated = (self.available & ~usable).any(axis=0)
        n_lacking = np.sum(~self._has([x.cap for x in self.surveys]), axis=0)
        # The channels that the most people have, where a few odd caps do not count.
        is_few = n_lacking <= few_of(len(surveys))
        n_people = self.available.sum(axis=0) + n_lacking * is_few
        self.is_common = n_people == n_people.max()

    def _has(self, channels: list[list[str]]) -> Bools:
        return np.array(
            [[own_name(x, own) in own for x in self.ch_names] for own in channels]
        )

    def grand_average(self) -> mne.Evoked:
        """Return the mean of the people's averages."""
        average, times = self._mean([x.pooled for x in self.surveys])
        info = self._info(times)
        return make_evoked(average, info, times[0], "grand average", len(self.surveys))

    def find_components(self, seed: int) -> dict[str, Component]:
        """Search averages of shares of each person's trials, as if they were trials."""
        average, times = self._mean([x.pooled for x in self.surveys])
        shares = np.vstack([x.pooled.on(self.ch_names, times) for x in self.surveys])
        shares = np.where(np.isnan(shares), average, shares)
        epochs = make_epochs(shares, self._info(times), times[0])
        picks = np.array(self.ch_names)[self.is_common].tolist()
        with silence(True):  # its warnings would speak of trials
            return find_components(epochs, picks=picks, random_state=seed)

    def choose(
        self, components: Mapping[str, Component], were_found: bool
    ) -> dict[str, Component]:
        """Give each component a channel, a direction and the range of its peak."""
        chosen = {}
        for name, component in components.items():
            with naming(name):
                chosen[name] = self._choose(name, component, were_found)
        return chosen

    def _choose(self, name: str, component: Component, was_found: bool) -> Component:
        waves = [x.locked.get(name, x.pooled) for x in self.surveys]
        average, times = self._mean(waves)
        window = time_window(
            times[0], len(times), _sfreq(times), component.tmin, component.tmax
        )
        sites: Floats  # the sums of channels to choose among
        if component.channel is None:
            names, sites = self.ch_names, np.eye(len(self.ch_names))
            visibility = self._visibility(average) * self.is_common
        else:
            names = [cluster_name(component.channel, self.ch_names)]
            weights = channel_weights(component.channel, self.ch_names, self.ch_types)
            sites, visibility = weights[None], np.ones(1)
        peak = common_peak(sites @ average, window, component.mode, visibility)
        if component.channel is None or was_found:
            is_usual = self.available.mean(axis=0) >= 0.5
            visibility = self._visibility(average) * (is_usual | self.is_common)
            mode = "abs" if was_found else component.mode  # as if it had been sought
            best = common_peak(average, window, mode, visibility).channel
            self._note_channel(name, names[peak.channel], best)
        # An open end would give people with other epochs other windows.
        tmin, tmax = window_ends(component.tmin, component.tmax, times)
        chosen = replace(component, tmin=tmin, tmax=tmax, channel=names[peak.channel])
        if component.contrast is None:
            extent = peak.extent and times[peak.extent][[0, -1]].round(6).tolist()
            peak_range = component.peak_range or (tuple(extent) if extent else None)
            return replace(chosen, mode=cast(Mode, peak.mode), peak_range=peak_range)

        if component.channel is None and len(self.ch_names) > 1:
            self.notes.append(
                f"The component {name!r} is measured on {chosen.channel}, where the "
                "average of all trials is largest. A difference may be larger "
                "elsewhere, but choosing by it would favour the effect. Name the "
                "channel that is usual for it."
            )
        if component.mode != "abs":
            return chosen
        difference = self._mean([x.contrasts[name] for x in self.surveys])[0]
        is_up = (sites[peak.channel] @ difference[:, window]).mean() > 0
        return replace(chosen, mode="pos" if is_up else "neg")

    def _note_channel(self, name: str, channel: str, best: int) -> None:
        """Say so if the choice leaves people out, or passes over the `best` channel."""
        lead = f"The component {name!r} is measured on {channel}"
        if lacking := self._lacking(self.ch_names.index(channel)):
            self.notes.append(
                f"{lead}, which is missing or bad in {lacking}. To keep these people, "
                "name a channel that they have too."
            )
        if not self.is_common[best]:
            self.notes.append(
                f"{lead}. It is larger on {self.ch_names[best]}, which is missing or "
                f"bad in {self._lacking(best)}. Name the component's channel to settle "
                "this."
            )

    def _lacking(self, channel: int) -> str:
        rows = np.flatnonzero(~self.available[:, channel])
        return listed([self.people[row] for row in rows])

    def _visibility(self, average: Floats) -> Floats:
        """Weigh the channels, so that their peaks can be compared."""
        weights = np.where(self.is_interpolated, _IF_INTERPOLATED, 1)
        return weights / type_scales(average.var(axis=1), self.ch_types)

    def _mean(self, waves: Sequence[Averages]) -> tuple[Floats, Floats]:
        """Return the mean of those who have each sample, and the commonest times."""
        axes = [(len(x.times), *x.times[[0, -1]].round(6)) for x in waves]
        times = waves[axes.index(Counter(axes).most_common(1)[0][0])].times
        total, count = np.zeros((2, len(self.ch_names), len(times)))
        for own in waves:
            average = own.on(self.ch_names, times).mean(axis=0)
            total += np.nan_to_num(average)
            count += np.isfinite(average)
        return total / np.maximum(count, 1), times

    def _info(self, times: Floats) -> mne.Info:
        info = mne.create_info(self.ch_names, _sfreq(times), self.ch_types)
        own = {ch["ch_name"]: ch for x in self.surveys for ch in x.info["chs"]}
        for ch in info["chs"]:
            ch.update({key: own[ch["ch_name"]][key] for key in ("loc", "coil_type")})
        positions = known_positions(self.ch_names, info)
        for ch, position in zip(info["chs"], positions, strict=True):
            ch["loc"] = np.r_[position, ch["loc"][3:]]
        return info


def _common_names(everyone: list[list[str]]) -> list[str]:
    """Name each electrode once, by its commonest spelling, or by the modern one."""
    counts = Counter(name for own in everyone for name in own)
    spellings: dict[str, list[str]] = {}
    for name in counts:
        spellings.setdefault(electrode(name), []).append(name)
    names = []
    for modern, labels in spellings.items():
        are_distinct = any(len({*labels} & {*own}) > 1 for own in everyone)
        commonest = max(labels, key=lambda x: (counts[x], x == modern))
        names += labels if are_distinct else [commonest]
    return names


def _sfreq(times: Floats) -> float:
    return round((len(times) - 1) / float(times[-1] - times[0]), 6)
