"""One trial as the asymmetry detector sees it."""

from typing import TYPE_CHECKING, Any

import mne
import numpy as np

from mne_singletrial._algorithms.asymmetry.cwt import correlate, wavelet_kernels
from mne_singletrial._bridge import as_container, display_unit, read
from mne_singletrial._runtime import check_integer
from mne_singletrial.viz._figure import (
    COLOURS,
    IMAGE_COLOURS,
    TIME_LABEL,
    finish,
    fitted_rows,
    get_axes,
    marker_style,
)

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_SCALES = np.linspace(0.2, 1.8, 65)  # of the detector's


def plot_detection(
    fitted: Any,
    epochs: mne.BaseEpochs,
    trial: int = 0,
    *,
    axes: Any = None,
    show: bool = True,
) -> "Figure":
    """Plot one trial as the N170 detector sees it, above its wavelet scalogram.

    The trace shows the P1, N1 and P2 and the segment that holds them. The scalogram
    shows the pair of wavelet coefficients that the detector chose.

    Parameters
    ----------
    fitted : AsymmetryDetector
        The fitted detector.
    epochs : Epochs
        Trials with the fitted channels and times.
    trial : int
        The position of the trial in ``epochs``, counted from 0. Default is 0.
    axes : list of Axes | None
        Two axes, for the trace and the scalogram. The default, None, makes a figure.
    show : bool
        Whether to show the figure. Default is True.

    Returns
    -------
    figure : matplotlib.figure.Figure
        The figure. Dotted lines mark the window for the trough.

    Examples
    --------
    >>> import mne_singletrial as mst
    >>> epochs = mst.simulation.simulate_epochs("n170", 40, snr=4, random_state=0)
    >>> detector = mst.AsymmetryDetector().fit(epochs)
    >>> figure = mst.viz.plot_detection(detector, epochs, 3, show=False)
    """
    fitted_rows(fitted, "inverted_", "AsymmetryDetector", None)
    epochs = as_container(epochs, ["Epochs"], "plot_detection")
    if check_integer("trial", trial, at_least=0) >= len(epochs):
        raise ValueError(f"There are {len(epochs)} trials, got trial={trial}.")
    row = fitted.detect(epochs[trial]).iloc[0]
    signals = read(epochs[trial], fitted.ch_names_)
    is_mixed = len(set(signals.ch_types)) > 1
    factor, unit = (1, "SI unit") if is_mixed else display_unit(signals.ch_types[0])
    trace, times = factor * fitted.filter_ @ signals.data[0], signals.times
    sign, scales = 1 if fitted.mode == "neg" else -1, fitted.scale_ * _SCALES
    kernels = wavelet_kernels(fitted.wavelet_, fitted.inverted_, scales, signals.sfreq)
    coefficients = correlate(sign * trace, kernels)

    figure, ((top,), (bottom,)) = get_axes(axes, (2, 1), (6.5, 5.5), sharex=True)
    top.plot(times, trace, "k", linewidth=1)
    top.axvspan(row["start"], row["end"], color=COLOURS[0], alpha=0.15, label="Segment")
    for index, (label, prefix) in enumerate(
        {"P1": "p1_", "N1": "", "P2": "p2_"}.items()
    ):
        height = factor * row[f"{prefix}amplitude"]
        top.plot(row[f"{prefix}latency"], height, label=label, **marker_style(index))
    for end in fitted.window_:
        top.axvline(end, color="0.5", linestyle=":")
    top.legend(loc="upper right", fontsize="small")
    top.set_ylabel(f"Amplitude ({unit})")
    verdict = "detected" if row["detected"] else f"not detected ({row['status']})"
    top.set_title(
        f"Epoch {row['epoch']}, {row['channel']}: {verdict}", parse_math=False
    )

    limit = np.nan_to_num(np.abs(coefficients).max()) or 1
    mesh = bottom.pcolormesh(
        times,
        scales,
        coefficients,
        cmap=IMAGE_COLOURS,
        vmin=-limit,
        vmax=limit,
        rasterized=True,
    )
    pair = row["pair_start"] + np.array([0, row["spacing"]])
    bottom.plot(pair, [row["scale"]] * 2, "o-k", markerfacecolor="w", label="Pair")
    bottom.legend(loc="upper right", fontsize="small")
    bottom.set(xlabel=TIME_LABEL, ylabel="Scale (s)")
    figure.colorbar(mesh, ax=bottom, label=f"Coefficient ({unit})")
    return finish(figure, show)
