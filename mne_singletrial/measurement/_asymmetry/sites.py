"""Where the N170 is looked for, and whether it comes when expected."""

import mne
import numpy as np

from mne_singletrial._algorithms import Floats
from mne_singletrial._algorithms.asymmetry.adaptation import trough_near
from mne_singletrial._algorithms.asymmetry.model import DetectionModel
from mne_singletrial._bridge import pick_names, standard_name
from mne_singletrial._runtime import listed, warn

_SITES = (
    "P7",
    "P8",
    "P9",
    "P10",
    "PO7",
    "PO8",
    "PO9",
    "PO10",
    "TP9",
    "TP10",
    "T5",
    "T6",
)
_CLEAR = 6  # standard errors of the average; the troughs of noise are less prominent


def is_occipito_temporal(label: str) -> bool:
    """Tell whether a channel's name is that of an electrode over the N170."""
    return standard_name(label) in _SITES


def default_channels(info: mne.Info) -> list[str]:
    """Return the good occipito-temporal channels, or else the only one."""
    good = pick_names(info, None)
    if names := good if len(good) == 1 else list(filter(is_occipito_temporal, good)):
        return names
    raise ValueError(
        f"picks=None takes the channels named {listed(_SITES)}, but the good ones are "
        f"{listed(good)}. Pass as picks those where the component is largest."
    )


def warn_if_missed(model: DetectionModel, trials: Floats, origin: float) -> None:
    """Warn if the average has a clear trough near the window, but outside it."""
    traces, rule, window = model.weights @ trials, model.rule, model.window
    found = trough_near(traces.mean(axis=0), rule, window)
    if found is None or window[0] <= found[0] / rule.sfreq <= window[1]:
        return
    near = traces[:, max(0, found[0] - rule.reach) : found[0] + rule.reach]
    varying = near - near.mean(axis=0) - near.mean(axis=1, keepdims=True) + near.mean()
    if len(traces) > 1 and found[1] > _CLEAR * varying.std() / np.sqrt(len(traces) - 1):
        tmin, tmax, time = origin + np.array([*window, found[0] / rule.sfreq])
        warn(
            f"The average peaks at {time:.3f} s ({1e3 * time:.0f} ms), outside the "
            f"window from tmin={tmin:.3g} to tmax={tmax:.3g} s. Move the window, and "
            "check whether the event markers are on time."
        )
