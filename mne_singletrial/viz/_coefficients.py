"""The wavelet coefficients that denoising keeps."""

from typing import TYPE_CHECKING, Any

import numpy as np

from mne_singletrial._bridge import Picks
from mne_singletrial.viz._figure import TIME_LABEL, finish, fitted_rows, get_axes

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def plot_coefficients(
    fitted: Any, *, picks: Picks = None, axes: Any = None, show: bool = True
) -> "Figure":
    """Plot which wavelet coefficients are kept, by time and frequency band.

    Even in pure noise, the default mask and threshold keep about 5 % by chance.

    Parameters
    ----------
    fitted : WaveletDenoiser
        The estimator, fitted on Epochs or with ``mask="baseline"``.
    picks : str | array-like | slice | None
        The channels, among those fitted. The default, None, takes all. With several,
        the shade is the share of channels that keep a coefficient.
    axes : Axes | None
        The axes to draw in. The default, None, makes a figure.
    show : bool
        Whether to show the figure. Default is True.

    Returns
    -------
    figure : matplotlib.figure.Figure
        The figure.

    Examples
    --------
    >>> import mne_singletrial as mst
    >>> epochs = mst.simulation.simulate_epochs("n100", 60, random_state=0)
    >>> denoiser = mst.WaveletDenoiser().fit(epochs)
    >>> figure = mst.viz.plot_coefficients(denoiser, show=False)
    """
    rows = fitted_rows(fitted, "mask_", "WaveletDenoiser", picks)
    if fitted.mask_ is None:
        raise ValueError(
            "Only a WaveletDenoiser fitted on Epochs keeps fixed coefficients. "
            "This one has thresholds_ instead."
        )
    figure, ((ax,),) = get_axes(axes, (1, 1), (7, 4))
    for band, (kept, times) in enumerate(
        zip(fitted.mask_, fitted.mask_times_, strict=True)
    ):
        half = (times[1] - times[0]) / 2
        edges = np.append(times - half, times[-1] + half)
        share = 100 * kept[rows].mean(axis=0, keepdims=True)
        mesh = ax.pcolormesh(
            edges, [band - 0.45, band + 0.45], share, cmap="Blues", vmin=0, vmax=100
        )
    labels = [f"{low:.3g}–{high:.3g}" for low, high in fitted.bands_]
    ax.set_yticks(range(len(labels)), labels)
    ax.set(xlabel=TIME_LABEL, ylabel="Band (Hz)", xlim=fitted.times_[[0, -1]])
    which = fitted.ch_names_[rows[0]] if len(rows) == 1 else f"{len(rows)} channels"
    ax.set_title(f"Kept coefficients: {which}", parse_math=False)
    if len(rows) > 1:
        figure.colorbar(mesh, ax=ax, label="Channels that keep it (%)")
    return finish(figure, show)
