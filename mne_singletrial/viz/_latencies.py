"""The latencies of a table: in order, and against another column."""

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from mne_singletrial._runtime import listed
from mne_singletrial.viz._figure import finish, get_axes, marker_style

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_LABEL = "Latency (s)"


def plot_latencies(
    table: pd.DataFrame, *, axes: Any = None, show: bool = True
) -> "Figure":
    """Plot the trials in order of latency, with their intervals.

    Parameters
    ----------
    table : pandas.DataFrame
        The table of one channel, as from :func:`~mne_singletrial.measure_component`.
    axes : Axes | None
        The axes to draw in. The default, None, makes a figure.
    show : bool
        Whether to show the figure. Default is True.

    Returns
    -------
    figure : matplotlib.figure.Figure
        The figure, in which each status has its own colour and marker. Trials without a
        latency are left out.

    Examples
    --------
    >>> import mne_singletrial as mst
    >>> epochs = mst.simulation.simulate_epochs("n100", 40, snr=1, random_state=0)
    >>> table = mst.measure_component(epochs, 0.05, 0.25, mode="neg")
    >>> figure = mst.viz.plot_latencies(table, show=False)
    """
    rows = _measured(table).sort_values("latency", ignore_index=True)
    figure, ((ax,),) = get_axes(axes, (1, 1), (5.5, 4.5))
    for status, trials, style in _by_status(rows):
        if "latency_low" in trials:
            ends = trials["latency_low"], trials["latency_high"]
            ax.hlines(trials.index, *ends, color=style["color"], alpha=0.4, linewidth=1)
        ax.plot(trials["latency"], trials.index, ms=3, label=status, **style)
    ax.set(xlabel=_LABEL, ylabel="Trial (sorted)")
    ax.locator_params(axis="y", integer=True)
    ax.legend(title="Status", loc="lower right")
    return finish(figure, show)


def plot_latency_against(
    table: pd.DataFrame,
    column: str,
    *,
    xlabel: str | None = None,
    axes: Any = None,
    show: bool = True,
) -> "Figure":
    """Plot each trial's latency and interval against another column.

    Parameters
    ----------
    table : pandas.DataFrame
        The table of one channel, as from :func:`~mne_singletrial.measure_component`.
    column : str
        A column of numbers, such as reaction times from the metadata.
    xlabel : str | None
        The label of that column's axis, with its unit. The default, None, takes the
        column's name.
    axes : Axes | None
        The axes to draw in. The default, None, makes a figure.
    show : bool
        Whether to show the figure. Default is True.

    Returns
    -------
    figure : matplotlib.figure.Figure
        The figure, whose title has Spearman's correlation.

    Examples
    --------
    >>> import mne_singletrial as mst
    >>> epochs = mst.simulation.simulate_epochs("n100", 40, snr=1, random_state=0)
    >>> table = mst.measure_component(epochs, 0.05, 0.25, mode="neg")
    >>> figure = mst.viz.plot_latency_against(table, "true_latency", show=False)
    """
    rows = _measured(table)
    numeric = rows.select_dtypes("number").columns.tolist()
    if column not in numeric:
        raise ValueError(
            f"column must be one of {listed(numeric, most=50)}, got column={column!r}."
        )
    rows = rows.dropna(subset=column)
    figure, ((ax,),) = get_axes(axes, (1, 1), (5.5, 4.5))
    for status, trials, style in _by_status(rows):
        if "latency_low" in trials:
            ends = trials["latency_low"], trials["latency_high"]
            ax.vlines(
                trials[column], *ends, color=style["color"], alpha=0.3, linewidth=1
            )
        ax.plot(trials[column], trials["latency"], ms=4, label=status, **style)
    varies = min(rows[column].nunique(), rows["latency"].nunique()) > 1
    r = rows["latency"].corr(rows[column], method="spearman") if varies else np.nan
    ax.set(ylabel=_LABEL, title=f"Spearman's r = {r:.2f}, {len(rows)} trials")
    ax.set_xlabel(xlabel or column, parse_math=xlabel is not None)
    if len(rows):
        ax.legend(title="Status")
    return finish(figure, show)


def _measured(table: Any) -> pd.DataFrame:
    needed = {"channel", "latency", "status"}
    if not isinstance(table, pd.DataFrame) or not needed <= set(table.columns):
        raise TypeError("table must be a DataFrame with channel, latency and status.")
    if len(channels := table["channel"].unique().tolist()) > 1:
        raise ValueError(f"table has rows for {listed(channels)}. Keep one channel's.")
    if table["latency"].isna().all():
        raise ValueError("table has no latency to plot. See its column status.")
    return table.dropna(subset="latency")


def _by_status(rows: pd.DataFrame) -> list[tuple[str, pd.DataFrame, dict[str, Any]]]:
    """Return each status with its trials and its marker, the same in every figure."""
    order = list(dict.fromkeys(["ok", "weak", "edge", "outlier", *rows["status"]]))
    return [
        (str(status), trials, marker_style(order.index(status)))
        for status, trials in rows.groupby("status")
    ]
