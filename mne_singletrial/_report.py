"""Sections of an `mne.Report`. MNE escapes nothing, so users' text is escaped here."""

from dataclasses import dataclass
from html import escape
from typing import Any

import mne
import numpy as np
import pandas as pd

from mne_singletrial import viz
from mne_singletrial._bridge import display_unit
from mne_singletrial.denoising import IterativeICA

_MOST_CHANNELS = 4


@dataclass(frozen=True)
class Analysis:
    """One run, from the original trials to the table."""

    settings: dict[str, object]
    notes: list[str]
    original: mne.BaseEpochs
    denoised: mne.BaseEpochs | None
    denoiser: Any
    channels: list[str]
    combined: bool
    table: pd.DataFrame


def make_report(analysis: Analysis) -> mne.Report:
    """Lay out what was done, the trials, and a summary of the table."""
    report = mne.Report(title="Single-trial analysis", image_format="png")
    shown = _channels_to_show(analysis)
    _add_settings(report, analysis)
    for channel in shown:
        _add_trials(report, analysis, channel)
    _add_summary(report, analysis, shown)
    if analysis.denoiser is not None:
        _add_denoiser(report, analysis.denoiser)
    return report


def _channels_to_show(analysis: Analysis) -> list[str]:
    """Choose the channels whose mean in the window is most consistent over trials."""
    windows = analysis.table.groupby("channel", sort=False)["mean_amplitude"]
    clarity = (windows.mean().abs() / windows.std()).fillna(0)
    return clarity.nlargest(_MOST_CHANNELS).index.tolist()


def _add_settings(report: mne.Report, analysis: Analysis) -> None:
    settings = pd.Series(analysis.settings).to_frame()
    notes = list(analysis.notes)
    if analysis.table["channel"].nunique() > _MOST_CHANNELS:
        notes.append(
            f"This page shows the {_MOST_CHANNELS} channels whose mean in the window "
            "is most consistent over trials. trials.csv has them all."
        )
    items = "".join(f"<li>{escape(note)}</li>" for note in notes)
    report.add_html(
        f"{_html(settings, header=False)}<ul>{items}</ul>", "Settings and notes"
    )


def _add_trials(report: mne.Report, analysis: Analysis, channel: str) -> None:
    figure = viz.plot_trials(
        analysis.original,
        analysis.denoised,
        picks=analysis.channels if analysis.combined else [channel],
        latencies=analysis.table.query("channel == @channel")["latency"],
        titles=("Original", "Denoised"),
        show=False,
    )
    # The channel's name is in the picture; MNE would put a title into ids and scripts.
    _add_figure(report, figure, "Trials", "Each dot is a trial's measured latency.")


def _add_summary(report: mne.Report, analysis: Analysis, channels: list[str]) -> None:
    table, rows = analysis.table, []
    shown = table[table["channel"].isin(channels)]
    for (channel, condition), trials in shown.groupby(["channel", "condition"]):
        name = analysis.channels[0] if analysis.combined else channel
        scaling, unit = display_unit(analysis.original.get_channel_types([name])[0])
        counts = trials["status"].value_counts()
        rows.append(
            {
                "Channel": channel,
                "Condition": condition,
                "Trials by status": ", ".join(f"{n} {s}" for s, n in counts.items()),
                "Latency": _quartiles(1e3 * trials["latency"], "ms"),
                "Amplitude": _quartiles(scaling * trials["amplitude"], unit),
            }
        )
    caption = "<p>Medians over trials, with the first and third quartile.</p>"
    report.add_html(caption + _html(pd.DataFrame(rows), index=False), "Peaks")


def _add_denoiser(report: mne.Report, denoiser: Any) -> None:
    if isinstance(denoiser, IterativeICA):
        figure = viz.plot_convergence(denoiser, show=False)
        _add_figure(
            report, figure, "Convergence", "Above 1, the trials became more alike."
        )
    else:
        figure = viz.plot_coefficients(denoiser, show=False)
        _add_figure(report, figure, "Wavelet mask", "About 5 % are kept by chance.")


def _add_figure(report: mne.Report, figure: Any, title: str, caption: str) -> None:
    import matplotlib.pyplot as plt

    report.add_figure(figure, title, caption=caption)
    plt.close(figure)


def _quartiles(values: pd.Series, unit: str) -> str:
    if values.isna().all():
        return "none"
    low, median, high = np.nanpercentile(values, [25, 50, 75])
    return f"{median:.1f} {unit} ({low:.1f} to {high:.1f})"


def _html(table: pd.DataFrame, **options: bool) -> str:
    return table.to_html(
        escape=True, border=0, classes="table", justify="left", **options
    )
