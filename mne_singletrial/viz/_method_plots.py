"""What each denoiser, separation, detector and source of features has fitted."""

import math
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import mne
import numpy as np

from mne_singletrial._mne import (
    Picks,
    as_container,
    display_unit,
    pick_names,
    read,
    read_cluster,
)
from mne_singletrial._numerics import correlate, wavelet_kernels
from mne_singletrial._utils import check_integer, check_number, fill_doc, listed
from mne_singletrial.viz._figure import (
    COLOURS,
    IMAGE_COLOURS,
    TIME_LABEL,
    check_fitted,
    draw_legend,
    draw_topography,
    finish,
    fitted_rows,
    get_axes,
    line_style,
    marker_style,
    name_channels,
    unplaced,
)

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MOST_IN_LEGEND = 10  # channels
_DECADES_OF_EIGENVALUES = 6
_DEFAULT_PATTERNS, _PATTERNS_PER_ROW = 8, 4
_SCALOGRAM_SCALES = np.linspace(0.2, 1.8, 65)  # times the detector's scale
_DEFAULT_TILINGS = 3  # channels
_NARROW_TILE = 0.03  # the share of the time axis that a tile's number needs


@fill_doc()
def plot_overlap(
    waveforms: Mapping[str, mne.Evoked],
    epochs: mne.BaseEpochs | None = None,
    *,
    channel: Any = None,
    axes: Any = None,
    show: bool = True,
) -> "Figure":
    """Plot regression waveforms, beside the plain average that holds their overlap.

    Parameters
    ----------
    waveforms : dict of Evoked
        The result of :func:`~mne_singletrial.regression_waveforms`.
    epochs : Epochs | None
        The trials before the correction. The default, None, draws no average.
    channel : str | list of str | dict | None
        A channel or a cluster. The default, None, is where the first waveform is
        largest.
    %(axes)s
    %(show)s

    Returns
    -------
    figure : matplotlib.figure.Figure
        The figure.

    Examples
    --------
    >>> import mne_singletrial as mst
    >>> epochs = mst.simulation.simulate_epochs("n100", 20, random_state=0)
    >>> figure = mst.viz.plot_overlap({"trial": epochs.average()}, show=False)
    """
    if not isinstance(waveforms, Mapping) or not waveforms:
        raise TypeError("waveforms must be the dict that regression_waveforms returns.")
    waves = {
        k: as_container(x, ["Evoked"], "plot_overlap") for k, x in waveforms.items()
    }
    if channel is None:
        first = next(iter(waves.values()))
        names = pick_names(first.info, first.get_channel_types()[0])
        channel = names[np.ptp(read(first, names).data[0], axis=1).argmax()]
    figure, ((ax,),) = get_axes(axes, (1, 1), (6.5, 3.5))
    for number, evoked in enumerate(waves.values()):
        wave = read_cluster(evoked, channel)
        factor, unit = display_unit(wave.ch_types[0])
        ax.plot(wave.times, factor * wave.data[0, 0], **line_style(number))
    if epochs is not None:
        trials = read_cluster(as_container(epochs, ["Epochs"], "plot_overlap"), channel)
        ax.plot(
            trials.times, factor * np.nanmean(trials.data[:, 0], axis=0), color="0.6"
        )
    labels = [*waves, "Plain average"][: len(ax.lines)]
    draw_legend(ax, list(ax.lines), labels, fontsize="small")
    ax.axhline(0, color="0.5", linewidth=0.5, zorder=0)
    ax.set(xlabel=TIME_LABEL, ylabel=f"Amplitude ({unit})", xlim=wave.times[[0, -1]])
    ax.set_title(wave.ch_names[0], parse_math=False)
    return finish(figure, show)


@fill_doc()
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
    %(axes)s
    %(show)s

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
    for band, kept in enumerate(fitted.mask_):
        times = fitted.mask_times_[band]
        half = (times[1] - times[0]) / 2
        edges = np.append(times - half, times[-1] + half)
        share = 100 * kept[rows].mean(axis=0, keepdims=True)
        mesh = ax.pcolormesh(
            edges, [band - 0.45, band + 0.45], share, cmap="Blues", vmin=0, vmax=100
        )
    labels = [f"{low:.3g}–{high:.3g}" for low, high in fitted.bands_]
    ax.set_yticks(range(len(labels)), labels)
    ax.set(xlabel=TIME_LABEL, ylabel="Band (Hz)", xlim=fitted.times_[[0, -1]])
    which = name_channels([fitted.ch_names_[row] for row in rows])
    ax.set_title(f"Kept coefficients: {which}", parse_math=False)
    if len(rows) > 1:
        figure.colorbar(mesh, ax=ax, label="Channels that keep it (%)")
    return finish(figure, show)


@fill_doc()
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
    %(axes)s
    %(show)s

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
        alpha = 0.6 if crowded else 1
        ax.plot(course, marker="o", markevery=[-1], alpha=alpha, **style)
    ax.set(xlabel="Pass", ylabel="Noise reduction factor (ratio)")
    ax.xaxis.get_major_locator().set_params(integer=True)
    entries = {line.get_label(): line for line in ax.lines[-len(rows) :]}
    title = "Stopped by" if crowded else "Channel (stopped by)"
    draw_legend(ax, entries.values(), entries.keys(), title=title)
    return finish(figure, show)


@fill_doc()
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
    %(show)s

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
    factor, unit = display_unit(types[0])
    spectra = fitted.signal_eigenvalues_, fitted.noise_eigenvalues_, fitted.gains_
    signal, noise, gains = (x[rows].reshape(-1, x.shape[-1]).mean(0) for x in spectra)
    figure, ((top,), (bottom,)) = get_axes(axes, (2, 1), (6, 5), sharex=True)
    number = np.arange(1, len(gains) + 1)
    for index, (values, label) in enumerate(((signal, "Signal"), (noise, "Noise"))):
        shown = np.where(values > 0, factor**2 * values, np.nan)
        top.plot(number, shown, markersize=3.5, label=label, **marker_style(index))
    highest = factor**2 * max(signal.max(), noise.max())
    squared = f"{unit}²" if unit.isalpha() else f"({unit})²"
    top.set(yscale="log", ylabel=f"Eigenvalue ({squared})")
    top.set_ylim(
        max(top.get_ylim()[0], highest / 10**_DECADES_OF_EIGENVALUES), 2 * highest
    )
    top.legend()
    which = name_channels([fitted.ch_names_[row] for row in rows])
    dimension = np.median(fitted.dimension_[rows])
    title = f"{which}: signal dimension {dimension:g} of {len(gains)}"
    top.set_title(title, parse_math=False)
    bottom.bar(number, gains, color="0.3")
    bottom.set(xlabel="Eigenvector, by signal eigenvalue")
    bottom.set(ylabel="Gain (ratio)", ylim=(0, 1))
    return finish(figure, show)


@fill_doc()
def plot_patterns(
    fitted: Any,
    components: int | Sequence[int] | None = None,
    *,
    picks: Picks = None,
    axes: Any = None,
    show: bool = True,
) -> "Figure":
    """Plot the topography of each principal or independent component.

    Each shows the amplitudes that one standard deviation of the component produces.

    Parameters
    ----------
    fitted : ProjectionFeatures
        The estimator, fitted on channels that have positions.
    components : int | list of int | None
        Indices from 0, so that 0 is ``PC1`` or ``IC1``. The default, None, takes the
        first eight.
    picks : str | array-like | slice | None
        Channels of one type, among those fitted. The default, None, takes all of the
        first type.
    axes : Axes | list of Axes | None
        The axes, one for each component. The default, None, makes a figure.
    %(show)s

    Returns
    -------
    figure : matplotlib.figure.Figure
        The figure. Each title has the percentage of variance that is explained.

    Examples
    --------
    >>> import mne_singletrial as mst
    >>> epochs = mst.simulation.simulate_epochs("n170", 30, random_state=0)
    >>> projection = mst.ProjectionFeatures(n_components=3).fit(epochs)
    >>> figure = mst.viz.plot_patterns(projection, show=False)
    """
    rows = fitted_rows(fitted, "explained_variance_ratio_", "ProjectionFeatures", picks)
    ch_type = fitted.ch_types_[rows[0]]
    alike = [row for row in rows if fitted.ch_types_[row] == ch_type]
    if picks is not None and alike != rows:
        raise ValueError(f"picks must be of one channel type, got picks={picks!r}.")
    info = _require_positions(mne.pick_info(fitted.info_, alike))
    chosen = _check_indices(components, fitted.n_components_)

    n_columns = min(len(chosen), _PATTERNS_PER_ROW)
    n_rows = math.ceil(len(chosen) / _PATTERNS_PER_ROW)
    shape = (n_rows, n_columns) if axes is None else (1, len(chosen))
    figure, panels = get_axes(axes, shape, (2.6 * n_columns, 2.1 * n_rows))
    names = fitted.get_feature_names_out().reshape(fitted.n_components_, -1)[:, 0]
    for ax, index in zip(panels.flat, chosen, strict=False):
        draw_topography(ax, fitted.mixing_[alike, index], info)
        share = fitted.explained_variance_ratio_[index]
        ax.set_title(f"{names[index].split()[0]} ({100 * share:.1f} %)")
    for ax in panels.flat[len(chosen) :]:
        ax.remove()
    return finish(figure, show)


def _require_positions(info: mne.Info) -> mne.Info:
    if lost := unplaced(info):
        raise ValueError(
            f"The position of {listed(lost)} is unknown. Set a montage before fitting."
        )
    if len(info.ch_names) < 2:
        raise ValueError(f"A topography needs several channels, got {info.ch_names}.")
    return info


def _check_indices(components: Any, n_components: int) -> list[int]:
    if components is None:
        return list(range(min(n_components, _DEFAULT_PATTERNS)))
    chosen = np.ravel(components)
    if chosen.dtype.kind not in "iu" or not np.isin(chosen, range(n_components)).all():
        raise ValueError(
            f"components must be indices from 0 to {n_components - 1}, got "
            f"components={components!r}."
        )
    return chosen.tolist()


@fill_doc()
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
    %(show)s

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
    check_fitted(fitted, "inverted_", "AsymmetryDetector")
    epochs = as_container(epochs, ["Epochs"], "plot_detection")
    if check_integer("trial", trial, at_least=0) >= len(epochs):
        raise ValueError(f"There are {len(epochs)} trials, got trial={trial}.")
    row = fitted.detect(epochs[trial]).iloc[0]
    signals = read(epochs[trial], fitted.ch_names_)
    is_mixed = len(set(signals.ch_types)) > 1
    factor, unit = (1, "SI unit") if is_mixed else display_unit(signals.ch_types[0])
    trace, times = factor * fitted.filter_ @ signals.data[0], signals.times
    sign, scales = 1 if fitted.mode == "neg" else -1, fitted.scale_ * _SCALOGRAM_SCALES
    kernels = wavelet_kernels(fitted.wavelet_, fitted.inverted_, scales, signals.sfreq)
    coefficients = correlate(sign * trace, kernels)

    figure, ((top,), (bottom,)) = get_axes(axes, (2, 1), (6.5, 5.5), sharex=True)
    top.plot(times, trace, "k", linewidth=1)
    top.axvspan(row["start"], row["end"], color=COLOURS[0], alpha=0.15, label="Segment")
    prefixes = {"P1": "p1_", "N1": "", "P2": "p2_"}
    for index, (label, prefix) in enumerate(prefixes.items()):
        height = factor * row[f"{prefix}amplitude"]
        top.plot(row[f"{prefix}latency"], height, label=label, **marker_style(index))
    for end in fitted.window_:
        top.axvline(end, color="0.5", linestyle=":")
    top.legend(loc="upper right", fontsize="small")
    top.set_ylabel(f"Amplitude ({unit})")
    verdict = "detected" if row["detected"] else f"not detected ({row['status']})"
    title = f"Epoch {row['epoch']}, {row['channel']}: {verdict}"
    top.set_title(title, parse_math=False)

    limit = np.nan_to_num(np.abs(coefficients).max()) or 1
    colours = {"cmap": IMAGE_COLOURS, "vmin": -limit, "vmax": limit}
    mesh = bottom.pcolormesh(times, scales, coefficients, rasterized=True, **colours)
    pair = row["pair_start"] + np.array([0, row["spacing"]])
    bottom.plot(pair, [row["scale"]] * 2, "o-k", markerfacecolor="w", label="Pair")
    bottom.legend(loc="upper right", fontsize="small")
    bottom.set(xlabel=TIME_LABEL, ylabel="Scale (s)")
    figure.colorbar(mesh, ax=bottom, label=f"Coefficient ({unit})")
    return finish(figure, show)


@fill_doc()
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
    %(show)s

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
        names = list(features["channel"].unique()[:_DEFAULT_TILINGS])
    if lost := sorted(set(names) - set(tiling["channel"])):
        raise ValueError(f"{listed(lost)} was left out of the fit, and has no basis.")
    tiling = tiling[tiling["channel"].isin(names)]
    top = tiling["fmax"].max() if fmax is None else check_number("fmax", fmax, above=0)

    figure, (panels,) = get_axes(axes, (1, len(names)), (1.5 + 3.6 * len(names), 3.8))
    limits = (0, tiling["discrepancy"].max() or 1)
    for ax, name in zip(panels, names, strict=True):
        tiles = tiling[tiling["channel"] == name]
        shades = _draw_tiles(ax, tiles, cmap="Blues", edgecolor="0.8", linewidth=0.3)
        shades.set(array=tiles["discrepancy"].to_numpy(), clim=limits)
        chosen = tiles[tiles.index < len(features)]
        _draw_tiles(ax, chosen, facecolor="none", edgecolor=COLOURS[1], linewidth=1.2)
        span = tiling["tmin"].min(), tiling["tmax"].max()
        _number_tiles(ax, chosen[chosen["fmin"] < top], top, span[1] - span[0])
        ax.set(xlabel=TIME_LABEL, ylabel="Frequency (Hz)", xlim=span, ylim=(0, top))
        ax.set_title(name, parse_math=False)
    figure.colorbar(shades, ax=list(panels), label="Discrepancy (no unit)")
    return finish(figure, show)


def _number_tiles(ax: "Axes", tiles: Any, top: float, duration: float) -> None:
    """Write each tile's rank. Narrow tiles get it at different heights, to be read."""
    box = {"boxstyle": "round,pad=0.1", "fc": "white", "ec": "none", "alpha": 0.8}
    for place, tile in enumerate(tiles.itertuples(), start=1):
        is_narrow = tile.tmax - tile.tmin < _NARROW_TILE * duration
        share = 1 - place / (len(tiles) + 1) if is_narrow else 0.5
        time = (tile.tmin + tile.tmax) / 2
        height = tile.fmin + share * (min(tile.fmax, top) - tile.fmin)
        ax.text(
            time, height, tile.Index + 1, size=8, ha="center", va="center", bbox=box
        )


def _draw_tiles(ax: "Axes", tiles: Any, **style: Any) -> Any:
    from matplotlib.collections import PolyCollection

    times = tiles[["tmin", "tmax", "tmax", "tmin"]].to_numpy()
    frequencies = tiles[["fmin", "fmin", "fmax", "fmax"]].to_numpy()
    corners = list(np.stack([times, frequencies], axis=-1))
    return ax.add_collection(PolyCollection(corners, **style))
