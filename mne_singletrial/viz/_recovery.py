"""What each method made of planted trials."""

from typing import TYPE_CHECKING, Any

from mne_singletrial._bridge import display_unit
from mne_singletrial.viz._figure import COLOURS, finish, get_axes

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def plot_recovery(result: Any, *, axes: Any = None, show: bool = True) -> "Figure":
    """Plot measured against planted latency and amplitude, for each method.

    Parameters
    ----------
    result : Recovery
        The result of :func:`~mne_singletrial.check_recovery`.
    axes : array-like of Axes | None
        Two rows, with a column for each method but the constant guess; one row if
        the component has no latency; or one Axes if the verdict is ``"none"``. The
        default, None, makes a figure.
    show : bool
        Whether to show the figure. Default is True.

    Returns
    -------
    figure : matplotlib.figure.Figure
        The figure. Dots are the trials of the first run, the line is the identity, and
        r is the mean correlation of all runs. If nothing was planted, it shows the
        percentage of noise-only trials to which each method gives the status ``"ok"``.

    Examples
    --------
    >>> import mne_singletrial as mst
    >>> epochs = mst.simulation.simulate_epochs("n100", 40, snr=3, random_state=0)
    >>> result = mst.check_recovery(epochs, 0.05, 0.25, "neg", methods=[], n_runs=1)
    >>> figure = mst.viz.plot_recovery(result, show=False)
    """
    if not hasattr(result, "verdict"):
        raise TypeError(
            f"Expected check_recovery's result, got {type(result).__name__}."
        )
    table, component = result.table.drop(index="constant"), result.component
    if result.trials.empty:
        figure, ((ax,),) = get_axes(axes, (1, 1), (6, 1 + 0.4 * len(table)))
        bars = ax.barh(range(len(table)), 100 * table["null_ok"], color="0.4")
        ax.bar_label(bars, fmt="{:.0f} %", padding=3)  # a bar of 0 would show nothing
        ax.set_yticks(range(len(table)), table.index, parse_math=False)
        ax.set(xlabel='Trials of noise called "ok" (%)', ylabel="Method", xlim=(0, 100))
        ax.invert_yaxis()
        return finish(figure, show)

    factor, unit = display_unit(component.ch_type)
    measures = [("latency", 1.0, "s")] * component.has_latency
    measures.append(("amplitude", factor, unit))
    shape, size = (
        (len(measures), len(table)),
        (0.6 + 2.2 * len(table), 0.3 + 2.3 * len(measures)),
    )
    figure, grid = get_axes(axes, shape, size, sharex="row", sharey="row")
    for row, (measure, scale, symbol) in zip(grid, measures, strict=True):
        for ax, method in zip(row, table.index, strict=True):
            trials = result.trials[result.trials["method"] == method]
            true, found = scale * trials[f"true_{measure}"], scale * trials[measure]
            ax.plot(true, found, ".", color=COLOURS[0], markersize=3, alpha=0.7)
            ax.locator_params(axis="x", nbins=4)
            ax.axline((true.mean(), true.mean()), slope=1, color="0.5", linewidth=0.8)
            r = table.loc[method, f"{measure}_r"]
            ax.set_title(f"{method}: r = {r:z.2f}", size="medium", parse_math=False)
            ax.set_xlabel(f"Planted {measure} ({symbol})")
        row[0].set_ylabel(f"Measured {measure} ({symbol})")
    return finish(figure, show)
