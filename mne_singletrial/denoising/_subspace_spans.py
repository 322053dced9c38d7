"""Where the subspace filter finds its noise, and how much of it it takes at a time."""

from collections.abc import Callable, Iterable
from typing import TypeAlias

import mne
import numpy as np

from mne_singletrial._algorithms import Floats, subspace
from mne_singletrial._algorithms.quality import signal_status
from mne_singletrial._bridge import (
    Container,
    Kind,
    Signals,
    Stream,
    kind_of,
    matched_noise,
    read_frames,
)
from mne_singletrial._runtime import check_memory, listed, naming_errors

Noise: TypeAlias = (
    tuple[float | None, float | None] | mne.io.BaseRaw | mne.BaseEpochs | None
)

# In seconds.
FRAME = 2.0  # the part of a Raw that is treated as a trial
_AUTO_ORDER = {True: 0.16, False: 0.512}  # by `pool`
_SHORTEST_SEGMENT = 0.08


def noise_source(
    noise: Noise, signals: Signals, read: Callable[[Container, list[str]], Signals]
) -> tuple[Signals, slice]:
    """Return the signals that hold the noise, and its samples in them."""
    if kind_of(noise):
        kinds: list[Kind] = ["Epochs", "Raw", "Evoked"]
        inst = matched_noise(noise, kinds, signals, "SubspaceFilter", any_length=True)
        source = read(inst, signals.ch_names)
        return source, slice(0, source.n_times)
    if noise is not None:
        with naming_errors(f"noise={noise!r}"):
            return signals, signals.window(*noise)
    if signals.kind == "Raw":
        raise ValueError(
            "A Raw has no time before the stimulus, so noise=None will not do. Give "
            "noise=(tmin, tmax) in seconds, or a Raw or Epochs without a response."
        )
    return signals, slice(0, signals.stimulus_sample)


def longest(signals: Signals, span: slice) -> int:
    """Return the most samples of a span that follow each other and are not BAD."""
    spans = signals.good_spans(span) if isinstance(signals, Stream) else [span]
    return max((part.stop - part.start for part in spans), default=0)


def choose_lengths(
    order: float | str,
    pool: bool,
    sfreq: float,
    n_noise: int,
    n_window: int,
    where: str,
) -> tuple[int, int]:
    """Return the order and the length of a segment in samples, if the data suffice."""
    auto = isinstance(order, str)
    n_lags = max(2, round(float(_AUTO_ORDER[pool] if auto else order) * sfreq))
    least = max(8, round(_SHORTEST_SEGMENT * sfreq), 0 if auto else n_lags)
    needs = f"SubspaceFilter with order={order!r} needs at least {least / sfreq:.3g} s"
    if n_noise < least:
        raise ValueError(
            f"{needs} of noise, but there are {n_noise / sfreq:.3g} s {where}. Times "
            "are in seconds. Use more, or a lower order. Or give the noise as "
            "noise=(tmin, tmax), or as a Raw or Epochs without a response."
        )
    if n_window < least:
        raise ValueError(
            f"{needs} from tmin to tmax, outside BAD annotations, but there are "
            f"{n_window / sfreq:.3g} s. Widen the window, or use a lower order."
        )
    segment = min(n_noise, n_window, max(round(FRAME * sfreq), 4 * n_lags))
    n_lags = min(n_lags, segment // 2) if auto else n_lags
    check_memory(8 * n_lags**2, f"order={order!r}")
    return n_lags, segment


def mean_autocorrelation(
    source: Signals, span: slice, settings: subspace.Settings, data: Signals
) -> Floats:
    """Return each channel's mean over the usable trials or frames of a span."""
    order, segment, *_ = settings
    batches: Iterable[Floats] = [source.data[..., span]]
    if isinstance(source, Stream):
        batches = read_frames(source, segment, span)
    counts = np.zeros(len(source.ch_names))
    total = np.zeros((len(counts), order))
    for batch in batches:
        for channel, usable in enumerate(signal_status(batch).T == "ok"):
            if usable.any():
                each = subspace.autocorrelation(batch[usable, channel], order, segment)
                total[channel] += each.sum(axis=0)
                counts[channel] += len(each)
    lacking = np.array(data.ch_names)[(counts == 0) & data.usable.any(axis=0)].tolist()
    if lacking:
        raise ValueError(
            f"The noise or the window is flat or NaN on {listed(lacking)}."
        )
    return total / np.maximum(counts, 1)[:, None]
