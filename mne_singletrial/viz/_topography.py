"""Draw one value for each channel on the head."""

from typing import Any

import mne
import numpy as np

from mne_singletrial._algorithms import Floats
from mne_singletrial._bridge import display_unit
from mne_singletrial._runtime import quiet


def unplaced(info: mne.Info) -> list[str]:
    """Return the channels whose position is unknown."""
    return [
        ch["ch_name"] for ch in info["chs"] if not np.nan_to_num(ch["loc"][:3]).any()
    ]


def draw_topography(ax: Any, values: Floats, info: mne.Info) -> None:
    """Draw the values of channels of one type, in SI units, with a colour bar."""
    factor, unit = display_unit(info.get_channel_types()[0])
    with quiet():
        image, _ = mne.viz.plot_topomap(factor * values, info, axes=ax, show=False)
    ax.figure.colorbar(image, ax=ax, label=f"Amplitude ({unit})", shrink=0.7)
