"""The course of iterative ICA."""

from typing import TYPE_CHECKING, Any

import numpy as np

from mne_singletrial._bridge import Picks
from mne_singletrial.viz._figure import finish, fitted_rows, get_axes, line_style

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_IN_LEGEND = 10


def plot_convergence(
    fitted: Any, *, picks: Picks = None, axes: Any = None, show: bool = True
) -> "Figure":
    """Plot the noise reduction factor after each pass of iterative ICA.

    ICA is independent component analysis, and :func:`~mne_singletrial.metrics.nrf`
    defines the noise reduction factor (NRF).

    Parameters
    ----------
    fitted : IterativeICA
        The fitted estimator.
    picks : str | array-like | slice | None
        The channels, among those fitted. The default, None, takes all.
    axes : Axes | None
        The axes to draw in. The default, None, makes a figure.
    show : bool
        Whether to show the figure. Default is True.

    Returns
    -------
    figure : matplotlib.figure.Figure
        The figure. Its legend says why each channel stopped.

    Examples
    --------
    >>> import mne_singletrial as mst
    >>> epochs = mst.simulation.simulate_epochs("n100", 60, snr=1, random_state=0)
    >>> ica = mst.IterativeICA(random_state=0).fit(epochs)
    >>> figure = mst.viz.plot_convergence(ica, show=False)
    """
    rows = fitted_rows(fitted, "nrf_", "IterativeICA", picks)
    figure, ((ax,),) = get_axes(axes, (1, 1), (6, 4))
    crowded = len(rows) > _MOST_IN_LEGEND
    for index, row in enumerate(rows):
        course, reason = np.append(1, fitted.nrf_[row]), fitted.stop_reason_[row]
        style = {"label": f"{fitted.ch_names_[row]} ({reason})", **line_style(index)}
        if crowded:
            reasons = sorted(set(fitted.stop_reason_))
            style = {"label": reason, **line_style(reasons.index(reason))}
        ax.plot(
            course, marker="o", markevery=[-1], alpha=0.6 if crowded else 1, **style
        )
    ax.set(xlabel="Pass", ylabel="Noise reduction factor (ratio)")
    ax.xaxis.get_major_locator().set_params(integer=True)
    entries = {line.get_label(): line for line in ax.lines[-len(rows) :]}
    title = "Stopped by" if crowded else "Channel (stopped by)"
    for text in ax.legend(entries.values(), entries.keys(), title=title).get_texts():
        text.set_parse_math(False)
    return finish(figure, show)
