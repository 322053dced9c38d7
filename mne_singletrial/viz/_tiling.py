"""Where in time and frequency the classes differ."""

from typing import TYPE_CHECKING, Any

import numpy as np

from mne_singletrial._bridge import Picks
from mne_singletrial._runtime import check_number, listed
from mne_singletrial.viz._figure import TIME_LABEL, finish, fitted_rows, get_axes

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_CHANNELS = 3  # shown by default
_CHOSEN = "#d55e00"


def plot_tiling(
    fitted: Any,
    *,
    picks: Picks = None,
    fmax: float | None = None,
    axes: Any = None,
    show: bool = True,
) -> "Figure":
    """Plot each channel's discriminant basis, as tiles of time and frequency.

    The shade is a tile's discrepancy in the fitted trials, and the features are
    outlined and ranked. Noise also has a darkest tile: this is no test of significance.

    Parameters
    ----------
    fitted : LocalDiscriminantBases
        The fitted estimator.
    picks : str | array-like | slice | None
        The channels, among those fitted, each in a panel. None takes those of the best
        features, three at most.
    fmax : float | None
        The top of the frequency axis, in hertz. None shows every tile.
    axes : Axes | list of Axes | None
        Where to draw, one for each channel. None makes a figure.
    show : bool
        Show the figure.

    Returns
    -------
    figure : matplotlib.figure.Figure
        The figure.

    Examples
    --------
    >>> import mne_singletrial as mst
    >>> y = [0, 1] * 50
    >>> epochs = mst.simulation.simulate_epochs("n100", gains=y, snr=1, random_state=0)
    >>> bases = mst.LocalDiscriminantBases(output="signed").fit(epochs, y)
    >>> figure = mst.viz.plot_tiling(bases, fmax=40, show=False)
    """
    rows = fitted_rows(fitted, "tiling_", "LocalDiscriminantBases", picks)
    tiling, features = fitted.tiling_, fitted.features_
    names = [fitted.ch_names_[row] for row in rows]
    if picks is None:
        names = list(features["channel"].unique()[:_MOST_CHANNELS])
    if lost := sorted(set(names) - set(tiling["channel"])):
        raise ValueError(f"{listed(lost)} was left out of the fit, and has no basis.")
    tiling = tiling[tiling["channel"].isin(names)]
    top = tiling["fmax"].max() if fmax is None else check_number("fmax", fmax, above=0)

    figure, (panels,) = get_axes(axes, (1, len(names)), (1.5 + 3.6 * len(names), 3.8))
    limits = (0, tiling["discrepancy"].max() or 1)
    for ax, name in zip(panels, names, strict=True):
        tiles = tiling[tiling["channel"] == name]
        shades = _draw(ax, tiles, cmap="Blues", edgecolor="0.8", linewidth=0.3)
        shades.set(array=tiles["discrepancy"].to_numpy(), clim=limits)
        chosen = tiles[tiles.index < len(features)]
        _draw(ax, chosen, facecolor="none", edgecolor=_CHOSEN, linewidth=1.2)
        for tile in chosen[chosen["fmin"] < top].itertuples():
            centre = (tile.tmin + tile.tmax) / 2, (tile.fmin + min(tile.fmax, top)) / 2
            ink = "white" if tile.discrepancy > limits[1] / 2 else "black"
            ax.text(*centre, tile.Index + 1, c=ink, size=8, ha="center", va="center")
        span = tiling["tmin"].min(), tiling["tmax"].max()
        ax.set(xlabel=TIME_LABEL, ylabel="Frequency (Hz)", xlim=span, ylim=(0, top))
        ax.set_title(name, parse_math=False)
    figure.colorbar(shades, ax=list(panels), label="Discrepancy (no unit)")
    return finish(figure, show)


def _draw(ax: Any, tiles: Any, **style: Any) -> Any:
    from matplotlib.collections import PolyCollection

    times = tiles[["tmin", "tmax", "tmax", "tmin"]].to_numpy()
    frequencies = tiles[["fmin", "fmin", "fmax", "fmax"]].to_numpy()
    corners = list(np.stack([times, frequencies], axis=-1))
    return ax.add_collection(PolyCollection(corners, **style))
