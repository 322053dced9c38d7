"""The eigenvalues and gains of the subspace filter."""

from typing import TYPE_CHECKING, Any

import numpy as np

from mne_singletrial._bridge import Picks, display_unit
from mne_singletrial._runtime import listed
from mne_singletrial.viz._figure import finish, fitted_rows, get_axes, marker_style

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_DECADES = 6


def plot_eigenvalues(
    fitted: Any, *, picks: Picks = None, axes: Any = None, show: bool = True
) -> "Figure":
    """Plot the signal and noise eigenvalues of a subspace filter, and its gains.

    Parameters
    ----------
    fitted : SubspaceFilter
        The fitted estimator.
    picks : str | array-like | slice | None
        Fitted channels of one type. The default, None, takes all. Several channels, or
        trials with filters of their own, are shown by their mean.
    axes : array-like of Axes, shape (2,) | None
        The axes for the eigenvalues and for the gains. The default, None, makes a
        figure.
    show : bool
        Whether to show the figure. Default is True.

    Returns
    -------
    figure : matplotlib.figure.Figure
        The figure.

    Examples
    --------
    >>> import mne_singletrial as mst
    >>> epochs = mst.simulation.simulate_epochs("vep", 20, tmin=-1, random_state=0)
    >>> figure = mst.viz.plot_eigenvalues(mst.SubspaceFilter().fit(epochs), show=False)
    """
    rows = fitted_rows(fitted, "gains_", "SubspaceFilter", picks)
    if len(types := sorted({fitted.ch_types_[row] for row in rows})) > 1:
        raise ValueError(f"picks={picks!r} mixes {listed(types)}. Pick one type.")
    scaling, unit = display_unit(types[0])
    signal, noise, gains = (
        values[rows].reshape(-1, values.shape[-1]).mean(axis=0)
        for values in (
            fitted.signal_eigenvalues_,
            fitted.noise_eigenvalues_,
            fitted.gains_,
        )
    )
    figure, ((top,), (bottom,)) = get_axes(axes, (2, 1), (6, 5), sharex=True)
    number = np.arange(1, len(gains) + 1)
    for index, (values, label) in enumerate(((signal, "Signal"), (noise, "Noise"))):
        shown = np.where(values > 0, scaling**2 * values, np.nan)
        top.plot(number, shown, markersize=3.5, label=label, **marker_style(index))
    highest = scaling**2 * max(signal.max(), noise.max())
    squared = f"{unit}²" if unit.isalpha() else f"({unit})²"
    top.set(yscale="log", ylabel=f"Eigenvalue ({squared})")
    top.set_ylim(max(top.get_ylim()[0], highest / 10**_DECADES), 2 * highest)
    top.legend()
    which = fitted.ch_names_[rows[0]] if len(rows) == 1 else f"{len(rows)} channels"
    dimension = np.median(fitted.dimension_[rows])
    top.set_title(
        f"{which}: signal dimension {dimension:g} of {len(gains)}", parse_math=False
    )
    bottom.bar(number, gains, color="0.3")
    bottom.set(
        xlabel="Eigenvector, by signal eigenvalue", ylabel="Gain (ratio)", ylim=(0, 1)
    )
    return finish(figure, show)
