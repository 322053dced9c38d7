"""Whether a wave in a component's window comes from the eyes."""

from typing import NamedTuple

import numpy as np

from mne_singletrial._mne import eye_channels, known_positions, read
from mne_singletrial._numerics import Bools, Floats, Integers
from mne_singletrial.component._engine.fit import ComponentFit
from mne_singletrial.component._engine.request import in_frame
from mne_singletrial.component._reading import Reading

_EYES = np.array([[-0.032, 0.095, -0.01], [0.032, 0.095, -0.01]])  # head coordinates
_NEAR, _FAR = 0.06, 0.09  # metres: Fp1 and F7 are near, and F3 and Fz are far
# The size at the eyes over the largest far from them. A frontal source in the brain
# gives about 1. A wave that only a few trials have needs less. One that is negative on
# the forehead needs more: it is no blink, and may mirror a posterior wave.
_OCULAR, _OCULAR_IF_SPARSE, _OCULAR_IF_NEGATIVE = 1.5, 1.1, 2.25
_SPARSE = 1 / 3  # the median trial's size over the mean one
_COUPLED = 0.7  # the correlation with the eyes of a channel that has another unit
_CLEAR = 3  # standard errors
_MOST_OF_PEAK = 0.5
_HUGE = 4  # times the usual range of the trials, by which they differ in a blink
_UNPLACED_QUANTILE = 0.75  # of channels without a position, some of which are near


class Sites(NamedTuple):
    """Where each electrode is, as seen from the eyes."""

    eog: Bools
    near: Bools
    far: Bools
    unplaced: Bools

    @classmethod
    def of(cls, positions: Floats, is_eeg: Bools, is_eog: Bools) -> "Sites":
        """Sort channels by head coordinates in metres, which may be NaN."""
        distances = np.linalg.norm(positions[:, None] - _EYES, axis=2).min(axis=1)
        scalp = is_eeg & ~is_eog
        return cls(
            is_eog,
            is_eog | (scalp & (distances < _NEAR)),
            scalp & (distances > _FAR),
            scalp & np.isnan(distances),
        )


class OcularWave(NamedTuple):
    """The largest wave at the eyes, in the window."""

    channel: int
    position: int
    ratio: float  # to the largest size far from the eyes, or NaN if none is comparable
    is_sparse: bool
    is_ocular: bool
    share: float  # of the component's peak that it explains

    @property
    def makes_the_peak(self) -> bool:
        """Whether most of the reported peak is ocular."""
        return self.is_ocular and self.share > _MOST_OF_PEAK


def ocular_wave(
    trials: Floats, sets: Integers | None, sites: Sites, component: ComponentFit
) -> OcularWave:
    """Judge trials in the component's frame. The eye channels follow the fit's own."""
    request, peak = component.request, component.peak
    zero = trials[..., request.baseline or slice(None)].mean(axis=2, keepdims=True)
    inside = trials[..., request.window] - zero
    if sets is not None and component.is_contrast:
        inside = inside[sets == 1] - inside[sets == 0].mean(axis=0)
    average = inside.mean(axis=0)
    blink = _unplaced_blink(inside, trials - zero, sites)
    sizes = np.abs(average) * (sites.near if blink is None else sites.unplaced)[:, None]
    eye, at = blink or _largest(sizes)
    weights = np.pad(peak.weights, (0, len(average) - len(peak.weights)))
    values, own = inside[:, eye, at], inside[..., at] @ weights
    if not (values.std() and own.std() and sizes.any()):
        return OcularWave(eye, request.window.start + at, np.nan, False, False, 0)

    is_clear = sizes[eye, at] > _CLEAR * values.std() / np.sqrt(len(values))
    is_sparse = bool(is_clear and np.median(values) / values.mean() < _SPARSE)
    ratio = sizes[eye, at] / _size_elsewhere(np.abs(average[:, at]), sites)
    correlation = np.corrcoef(values, own)[0, 1]
    if blink is not None:
        is_ocular, ratio = True, np.nan
    elif np.isfinite(ratio):
        is_negative = average[eye, at] < 0 and not sites.eog[eye]
        usual = _OCULAR_IF_NEGATIVE if is_negative else _OCULAR
        is_ocular = ratio > (_OCULAR_IF_SPARSE if is_sparse else usual)
    else:
        is_near = np.average(sites.near, weights=np.abs(weights)) > 1 / 2
        is_ocular = is_sparse if is_near else abs(correlation) > _COUPLED

    top = np.clip(round(peak.position) - request.window.start, 0, request.length - 1)
    wave, passed = weights @ average, correlation * own.std() / values.std()
    height = max(abs(wave[top]), np.ptp(wave) / 2)
    share = abs(passed * average[eye, top]) / height
    return OcularWave(
        eye,
        request.window.start + at,
        ratio,
        is_sparse,
        bool(is_clear and is_ocular),
        share,
    )


def _largest(sizes: Floats) -> tuple[int, int]:
    channel, at = np.unravel_index(sizes.argmax(), sizes.shape)
    return int(channel), int(at)


def _unplaced_blink(
    inside: Floats, whole: Floats, sites: Sites
) -> tuple[int, int] | None:
    """Find a blink on channels without a position, by how it behaves over trials.

    It is focal, and either huge in some trials and small in others, or explained by
    an EOG channel. That may lie below the eye, and have a third of its size.
    """
    if not sites.unplaced.any():
        return None
    average, middle = inside.mean(axis=0), np.median(inside, axis=0)
    for wave in (average - middle, average):
        channel, at = _largest(np.abs(wave) * sites.unplaced[:, None])
        sizes = np.abs(wave[:, at])
        if not sizes[channel] > _OCULAR * _size_elsewhere(sizes, sites):
            continue
        values = inside[:, channel, at] * np.sign(wave[channel, at])
        low, high = np.quantile(values, [0.1, 0.9])
        ranges = np.ptp(np.quantile(whole[:, channel], [0.1, 0.9], axis=0), axis=0)
        if low < _SPARSE * high and high - low > _HUGE * np.quantile(ranges, 0.25):
            return channel, at
        for eog in inside[:, sites.eog, at].T:
            (of_eog, shared), (_, total) = np.cov(eog, values)
            is_coupled = shared**2 > _COUPLED**2 * of_eog * total
            if (
                is_coupled
                and shared * eog.mean() > _MOST_OF_PEAK * of_eog * values.mean() > 0
            ):
                return channel, at
    return None


def without_eye(trials: Floats, eye: Floats) -> Floats:
    """Regress ``(n_trials, n_times)`` of an eye channel out of all channels."""
    varying = eye - eye.mean(axis=0)
    varying -= varying.mean(axis=1, keepdims=True)
    passed = np.einsum("nct,nt->c", trials, varying) / np.sum(varying**2)
    return trials - passed[:, None] * eye[:, None]


def _size_elsewhere(sizes: Floats, sites: Sites) -> float:
    found = list(sizes[sites.far])
    if sites.unplaced.any():
        found.append(np.quantile(sizes[sites.unplaced], _UNPLACED_QUANTILE))
    return max(found, default=0) or np.nan


class Eyes(NamedTuple):
    """The fitted channels of some trials, followed by any other eye channels."""

    reading: Reading
    rows: Bools
    names: list[str]
    others: Floats  # the signals of the eye channels that were not fitted
    sites: Sites

    @classmethod
    def of(cls, reading: Reading, rows: Bools) -> "Eyes":
        """Read the eye channels. A flat or NaN signal counts as silent."""
        signals, info = reading.signals, reading.epochs.info
        ocular = eye_channels(info)
        unfitted = [name for name in ocular if name not in signals.ch_names]
        others = np.zeros((rows.sum(), 0, signals.n_times))
        if unfitted:
            found = read(reading.epochs, unfitted)
            others = np.where(found.usable[..., None], found.data, 0)[rows]
        names = [*signals.ch_names, *unfitted]
        is_eeg = np.array([*signals.ch_types, *["eog"] * len(unfitted)]) == "eeg"
        sites = Sites.of(known_positions(names, info), is_eeg, np.isin(names, ocular))
        return cls(reading, rows, names, others, sites)

    def signal(self, channel: int) -> Floats:
        """Return ``(n_trials, n_times)`` of one channel."""
        data = self.reading.signals.data
        if channel < data.shape[1]:
            return data[self.rows, channel]
        return self.others[:, channel - data.shape[1]]

    def wave_in(self, k: int) -> OcularWave | None:
        """Return the wave at the eyes in a component's window, if it is known."""
        reading, component = self.reading, self.reading.fit.components[k]
        can_tell = np.any(self.sites.near | self.sites.unplaced)
        if not can_tell or not component.presence.is_present:
            return None
        wave = self._judge(k, reading.signals.of_trials(self.rows))
        if wave.is_ocular and not reading.fit.model.is_single:
            # Another component may stand for the blink.
            return self._judge(k, reading.view(self.rows).isolated(k))
        return wave

    def evidence(self, wave: OcularWave) -> str:
        """Say why a wave is ocular, in a clause."""
        name = self.names[wave.channel]
        if np.isfinite(wave.ratio):
            times = f"{wave.ratio:.1f} times"
            return f"it is {times} as large on {name} as anywhere far from the eyes"
        if wave.is_sparse:
            return f"on {name} it is absent from most trials and large in a few"
        if self.sites.unplaced[wave.channel]:
            return f"on {name} it varies from trial to trial as a blink does"
        return f"its size follows that of {name} from trial to trial"

    def _judge(self, k: int, trials: Floats) -> OcularWave:
        reading, component = self.reading, self.reading.fit.components[k]
        if self.others.size:
            trials = np.hstack([trials, self.others])
        sets = reading.parts[k].sets(reading.epochs, self.rows)
        request = component.request._replace(sets=sets)
        trials, request = in_frame(trials, reading.locks[self.rows, k], request)
        return ocular_wave(trials, request.sets, self.sites, component)
