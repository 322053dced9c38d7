"""Draw one value for each channel on the head."""

from typing import Any

import mne
import numpy as np

from mne_singletrial._algorithms import Floats
from mne_singletrial._bridge import display_unit, read
from mne_singletrial._runtime import quiet

_LEAST_FOR_A_MAP = 4  # channels
_MOST_NAMED = 20


def unplaced(info: mne.Info) -> list[str]:
    """Return the channels whose position is unknown."""
    return [
        ch["ch_name"] for ch in info["chs"] if not np.nan_to_num(ch["loc"][:3]).any()
    ]


def can_map(info: mne.Info) -> bool:
    """Tell whether there are enough channels for a map, and all have a position."""
    return info["nchan"] >= _LEAST_FOR_A_MAP and not unplaced(info)


def draw_topography(ax: Any, values: Floats, info: mne.Info) -> None:
    """Draw the values of channels of one type, in SI units, with a colour bar."""
    factor, unit = display_unit(info.get_channel_types()[0])
    with quiet():
        image, _ = mne.viz.plot_topomap(factor * values, info, axes=ax, show=False)
    ax.figure.colorbar(image, ax=ax, label=f"Amplitude ({unit})", shrink=0.7)


def draw_peak(ax: Any, evoked: mne.Evoked, latency: float) -> None:
    """Draw channels of one type at a time: as a map, or without one as bars."""
    if len(evoked.ch_names) == 1:  # a lone bar would only repeat the waveform's peak
        ax.set_axis_off()
        return
    data = read(evoked, evoked.ch_names).data[0]
    values = np.array([np.interp(latency, evoked.times, row) for row in data])
    if can_map(evoked.info):
        draw_topography(ax, values, evoked.info)
    else:
        factor, unit = display_unit(evoked.get_channel_types()[0])
        ax.bar(range(len(data)), factor * values, color="0.4")
        ax.set(xlabel="Channel", ylabel=f"Amplitude ({unit})")
        if len(data) <= _MOST_NAMED:
            ax.set_xticks(range(len(data)), evoked.ch_names, parse_math=False)
            ax.tick_params(axis="x", rotation=90 * (len(data) > 5))
    ax.set_title(f"At {latency:.3f} s")
