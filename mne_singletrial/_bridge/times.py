"""Turn times in seconds into samples, and compare time axes."""

from typing import Any

import numpy as np

from mne_singletrial._algorithms import Floats
from mne_singletrial._runtime import IN_SECONDS, check_number

_LEAST_SAMPLES = 3


def time_window(
    first: float, n_times: int, sfreq: float, tmin: Any, tmax: Any
) -> slice:
    """Return the samples from the nearest to `tmin` to the nearest to `tmax`.

    The data start at the time `first`. None stands for that end of them.
    """
    axis = (first, n_times, sfreq)
    start = 0 if tmin is None else _nearest_sample("tmin", tmin, *axis)
    last = n_times - 1 if tmax is None else _nearest_sample("tmax", tmax, *axis)
    if tmin is not None and tmax is not None and tmin >= tmax:
        raise ValueError(f"tmin must be before tmax, got tmin={tmin} and tmax={tmax}.")
    if last - start + 1 < _LEAST_SAMPLES:
        raise ValueError(
            f"The window from tmin={tmin} to tmax={tmax} s holds {last - start + 1} "
            f"samples at {sfreq:g} Hz, and needs at least {_LEAST_SAMPLES}. Widen it."
        )
    return slice(start, last + 1)


def window_ends(
    tmin: float | None, tmax: float | None, times: Any
) -> tuple[float, float]:
    """Return a window in seconds, with that end of the `times` for None."""
    return float(min(times) if tmin is None else tmin), float(
        max(times) if tmax is None else tmax
    )


def baseline_window(inst: Any) -> slice | None:
    """Return the samples of the baseline, unless it has been cropped away."""
    baseline = getattr(inst, "baseline", None)
    if baseline is None:
        return None
    times, period = inst.times, 1 / inst.info["sfreq"]
    start = times[0] if baseline[0] is None else baseline[0]
    stop = times[-1] if baseline[1] is None else baseline[1]
    # Decimating moves an epoch's ends by less than a sample.
    if start <= times[0] - 0.999 * period or stop >= times[-1] + 0.999 * period:
        return None
    inside = np.flatnonzero(
        (times > start - period / 1e3) & (times < stop + period / 1e3)
    )
    return slice(int(inside[0]), int(inside[-1]) + 1) if inside.size else None


def check_same_times(
    inst: Any, sfreq: float, times: Floats | None, source: str
) -> None:
    """Require the sampling rate of `source` and, if given, its time axis."""
    own_sfreq = inst.info["sfreq"]
    if not np.isclose(own_sfreq, sfreq, rtol=1e-6):  # FIF keeps it in single precision
        raise ValueError(
            f"The data's sampling rate is {own_sfreq:g} Hz, but that of {source} is "
            f"{sfreq:g} Hz. Resample one of them."
        )
    if times is None:
        return
    own = inst.times
    if len(own) != len(times) or abs(own[0] - times[0]) * sfreq > 0.01:
        raise ValueError(
            f"The data's time axis is {_describe(own)}, but that of {source} is "
            f"{_describe(times)}. Crop them alike."
        )


def _nearest_sample(
    name: str, time: Any, first: float, n_times: int, sfreq: float
) -> int:
    seconds, last = (
        check_number(name, time, hint=IN_SECONDS),
        first + (n_times - 1) / sfreq,
    )
    position = (seconds - first) * sfreq
    if not -1 < position < n_times:
        in_milliseconds = abs(seconds) >= 10 and first <= seconds / 1e3 <= last
        raise ValueError(
            f"{name}={time} lies outside the data, which span {first:g} to {last:g} s."
            + IN_SECONDS
            + (f" Did you mean {name}={seconds / 1e3:g}?" if in_milliseconds else "")
        )
    offset = first * sfreq  # rounding the time itself breaks ties as MNE does
    on_grid = abs(offset - round(offset)) < 1e-3
    nearest = round(seconds * sfreq) - round(offset) if on_grid else round(position)
    return int(np.clip(nearest, 0, n_times - 1))


def _describe(times: Floats) -> str:
    return f"{times[0]:g} to {times[-1]:g} s ({len(times)} samples)"
