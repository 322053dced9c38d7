"""Where in time and frequency the classes differ."""

from typing import TYPE_CHECKING, Any

import numpy as np

from mne_singletrial._bridge import Picks
from mne_singletrial._runtime import check_number, listed
from mne_singletrial.viz._figure import (
    COLOURS,
    TIME_LABEL,
    finish,
    fitted_rows,
    get_axes,
)

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_CHANNELS = 3  # shown by default
_NARROW = 0.03  # the share of the time axis that a number needs
_CHOSEN = COLOURS[1]


def plot_tiling(
    fitted: Any,
    *,
    picks: Picks = None,
    fmax: float | None = None,
    axes: Any = None,
    show: bool = True,
) -> "Figure":
    """Plot each channel's discriminant basis, as tiles of time and frequency.

    A tile's shade is its discrepancy: how much the classes differ there in the fitted
    trials. The tiles that were chosen as features are outlined and numbered by rank.
    Noise also has a darkest tile, so this is no test of significance.

    Parameters
    ----------
    fitted : LocalDiscriminantBases
        The fitted estimator.
    picks : str | array-like | slice | None
        The channels, among those fitted, each in a panel. The default, None, takes
        those of the best features, three at most.
    fmax : float | None
        The top of the frequency axis, in hertz. The default, None, shows every tile.
    axes : Axes | list of Axes | None
        The axes, one for each channel. The default, None, makes a figure.
    show : bool
        Whether to show the figure. Default is True.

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
        span = tiling["tmin"].min(), tiling["tmax"].max()
        _number(ax, chosen[chosen["fmin"] < top], top, span[1] - span[0])
        ax.set(xlabel=TIME_LABEL, ylabel="Frequency (Hz)", xlim=span, ylim=(0, top))
        ax.set_title(name, parse_math=False)
    figure.colorbar(shades, ax=list(panels), label="Discrepancy (no unit)")
    return finish(figure, show)


def _number(ax: Any, tiles: Any, top: float, duration: float) -> None:
    """Write each tile's rank. Narrow tiles get it at different heights, to be read."""
    box = {"boxstyle": "round,pad=0.1", "fc": "white", "ec": "none", "alpha": 0.8}
    for place, tile in enumerate(tiles.itertuples(), start=1):
        is_narrow = tile.tmax - tile.tmin < _NARROW * duration
        share = 1 - place / (len(tiles) + 1) if is_narrow else 0.5
        time = (tile.tmin + tile.tmax) / 2
        height = tile.fmin + share * (min(tile.fmax, top) - tile.fmin)
        ax.text(
            time, height, tile.Index + 1, size=8, ha="center", va="center", bbox=box
        )


def _draw(ax: Any, tiles: Any, **style: Any) -> Any:
    from matplotlib.collections import PolyCollection

    times = tiles[["tmin", "tmax", "tmax", "tmin"]].to_numpy()
    frequencies = tiles[["fmin", "fmin", "fmax", "fmax"]].to_numpy()
    corners = list(np.stack([times, frequencies], axis=-1))
    return ax.add_collection(PolyCollection(corners, **style))
