"""The sections on one person's picked peaks."""

import mne
import numpy as np
import pandas as pd

from mne_singletrial import viz
from mne_singletrial._mne import display_unit
from mne_singletrial._report.page import Page

_MOST_CHANNELS = 4  # whose picked peaks are shown


def add_peaks(
    page: Page,
    original: mne.BaseEpochs,
    denoised: mne.BaseEpochs | None,
    table: pd.DataFrame,
    channels: list[str],
) -> None:
    """Add the trials and a summary. The table is of `channels`, or of their mean."""
    windows = table.groupby("channel", sort=False)["mean_amplitude"]
    clarity = (windows.mean().abs() / windows.std()).fillna(0)
    rows = []
    for name in clarity.nlargest(_MOST_CHANNELS).index:
        picks = [name] if name in channels else channels
        ours = table[table["channel"] == name]
        figure = viz.plot_trials(
            original,
            denoised,
            picks=picks,
            latencies=ours,
            titles=("Recorded", "Denoised"),
            show=False,
        )
        page.add_figure("Trials", figure, "Each dot is a trial's measured latency.")
        factor, unit = display_unit(original.get_channel_types(picks)[0])
        for condition, trials in ours.groupby("condition"):
            counts = [f"{n} {x}" for x, n in trials["status"].value_counts().items()]
            rows.append(
                {
                    "Channel": name,
                    "Condition": condition,
                    "Trials by status": ", ".join(counts),
                    "Latency": _quartiles(1e3 * trials["latency"], "ms"),
                    "Amplitude": _quartiles(factor * trials["amplitude"], unit),
                }
            )
    text = "Medians over trials, with the first and third quartile."
    if len(clarity) > _MOST_CHANNELS:
        text += (
            f" These are the {_MOST_CHANNELS} channels whose mean in the window is "
            "most consistent over trials. trials.csv has them all."
        )
    page.add("Peaks", text, table=pd.DataFrame(rows))


def _quartiles(values: pd.Series, unit: str) -> str:
    if values.isna().all():
        return "none"
    low, median, high = np.nanpercentile(values, [25, 50, 75])
    return f"{median:.1f} {unit} ({low:.1f} to {high:.1f})"
