"""The templates, windows, predictions and checks of the component models."""

from collections.abc import Mapping
from itertools import cycle
from typing import TYPE_CHECKING, Any

import mne
import numpy as np
from scipy import stats

from mne_singletrial._mne import (
    Picks,
    Signals,
    as_container,
    channel_weights,
    cluster_of,
    cluster_type,
    display_unit,
    event_times,
    match_channels,
    pick_names,
    read,
    read_cluster,
)
from mne_singletrial._numerics import UPWARDS, Floats
from mne_singletrial._utils import check_option, fill_doc
from mne_singletrial.viz._figure import (
    COLOURS,
    LINE_STYLES,
    MARKERS,
    TIME_LABEL,
    check_fitted,
    colour_limit,
    draw_average,
    draw_band,
    draw_image,
    draw_legend,
    draw_peak,
    finish,
    get_axes,
    line_style,
    marker_style,
    name_channels,
    time_label,
)
from mne_singletrial.viz._trial_plots import read_alike

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

# The light colours come first, since they stand out best from an image.
_LATENCY_STYLES = list(zip(MARKERS, ("white", *COLOURS[:0:-1]), strict=True))
_MARKERS_PER_LINE = 12
_BAR_SPACING = 0.07  # of the axes' height, for each window


@fill_doc()
def plot_template(fitted: Any, *, axes: Any = None, show: bool = True) -> "Figure":
    """Plot the latency-corrected template, and its topography at the peak.

    Parameters
    ----------
    fitted : ComponentModel
        The fitted model. The peak's channel or cluster is black, with a confidence band
        at the model's ``level``. The other channels of its type are grey.
    axes : Axes | list of Axes | None
        Two axes, for the waveforms and the topography. A single channel has no
        topography, so one is then enough. The default, None, makes a figure.
    %(show)s

    Returns
    -------
    figure : matplotlib.figure.Figure
        The figure. A dot marks the peak. Bars replace the topography if there are two
        or three channels, or if their positions are unknown. They show the 16 largest.

    Examples
    --------
    >>> import mne_singletrial as mst
    >>> epochs = mst.simulation.simulate_epochs("n170", 40, snr=1, random_state=0)
    >>> model = mst.ComponentModel(0.05, 0.32, mode="neg").fit(epochs)
    >>> figure = mst.viz.plot_template(model, show=False)
    """
    check_fitted(fitted, "template_", "ComponentModel")
    template = _of_one_type(fitted.template_, fitted.ch_type_)
    # A single channel has no topography. A second Axes is accepted, and left blank.
    n_panels = 1 if len(template.ch_names) == 1 and np.size(axes) == 1 else 2
    size, ratios = (2.5 + 3.25 * n_panels, 3.4), (3, 2)[:n_panels]
    figure, ((left, *rest),) = get_axes(axes, (1, n_panels), size, width_ratios=ratios)

    (errors,) = fitted._template_errors()
    _draw_template(left, template, fitted.channel_, errors, fitted.level)
    height = display_unit(fitted.ch_type_)[0] * fitted.amplitude_
    left.plot(fitted.latency_, height, "o", color=COLOURS[1])
    left.set_title(f"Template at {fitted.channel_}", parse_math=False)
    for right in rest:
        draw_peak(right, template, fitted.latency_)
    return finish(figure, show)


@fill_doc()
def plot_components(fitted: Any, *, axes: Any = None, show: bool = True) -> "Figure":
    """Plot each component's separated waveform, with its error and its topography.

    Parameters
    ----------
    fitted : MultiComponentModel
        The fitted model. The bands are confidence intervals at its ``level``. They
        show the error of averaging, and leave out the uncertainty of the separation.
    axes : array-like of Axes, shape (n_rows, n_components) | None
        A row for the waveforms and, unless the model has one channel, a row for the
        topographies. The default, None, makes a figure.
    %(show)s

    Returns
    -------
    figure : matplotlib.figure.Figure
        The figure. Bars replace the topography if there are two or three channels, or
        if their positions are unknown.

    Examples
    --------
    >>> import mne_singletrial as mst
    >>> epochs = mst.simulation.simulate_epochs("vep", 40, snr=2, random_state=0)
    >>> parts = {"P1": mst.Component(0.05, 0.15), "P2": mst.Component(0.15, 0.25)}
    >>> model = mst.MultiComponentModel(parts).fit(epochs)
    >>> figure = mst.viz.plot_components(model, show=False)
    """
    check_fitted(fitted, "templates_", "MultiComponentModel")
    shape = 1 + (len(fitted.ch_names_) > 1), len(fitted.templates_)
    figure, grid = get_axes(axes, shape, (0.5 + 3.6 * shape[1], 0.4 + 2.7 * shape[0]))
    components = fitted.components_.iterrows()
    for (ax, *below), (name, facts) in zip(grid.T, components, strict=True):
        kind = cluster_type(facts["channel"], fitted.ch_names_, fitted.ch_types_)
        template = _of_one_type(fitted.templates_[name], kind)
        errors = fitted.template_errors_[name]
        _draw_template(ax, template, facts["channel"], errors, fitted.level)
        lock, status = fitted.components[name].lock, facts["status"]
        ax.set_xlabel(time_label(lock), parse_math=False)
        remark = "" if status == "ok" else f" ({status})"
        ax.set_title(f"{name} at {facts['channel']}{remark}", parse_math=False)
        for lower in below:
            draw_peak(lower, template, facts["latency"])
    return finish(figure, show)


def _of_one_type(template: mne.Evoked, ch_type: str) -> mne.Evoked:
    is_alike = np.array(template.get_channel_types()) == ch_type
    return template.copy().pick(np.flatnonzero(is_alike))


def _draw_template(
    ax: "Axes", template: mne.Evoked, channel: str, errors: Floats, level: float
) -> None:
    """Draw channels of one type in grey, and one or a sum in black with its band."""
    factor, unit = display_unit(template.get_channel_types()[0])
    data, times = factor * read(template, template.ch_names).data[0], template.times
    wave = factor * read_cluster(template, channel).data[0, 0]
    half_width = stats.norm.ppf((1 + level) / 2) * factor * errors
    ax.plot(times, data.T, color="0.8", linewidth=0.6, zorder=0.5)
    draw_band(ax, times, wave, half_width, COLOURS[0])
    ax.plot(times, wave, "k")
    shown = np.abs(data).max(axis=0) >= 1e-6 * np.abs(data).max()
    ax.set(xlabel=TIME_LABEL, ylabel=f"Amplitude ({unit})", xlim=times[shown][[0, -1]])


@fill_doc()
def plot_component_trials(
    fitted: Any,
    epochs: mne.BaseEpochs,
    *,
    picks: Picks = None,
    order: str | None = None,
    axes: Any = None,
    show: bool = True,
) -> "Figure":
    """Plot the trials as an image, with each component's latencies and its event.

    Sorting by a latency lines up noise too, so a ridge along it is no evidence.

    Parameters
    ----------
    fitted : MultiComponentModel
        The fitted model.
    epochs : Epochs
        The trials to measure and to show.
    picks : str | array-like | slice | None
        The channel, or channels of one type whose mean is plotted, or a cluster's name
        as in the tables. The default, None, takes the first component's channel.
    order : str | None
        The component or the ``lock`` by whose times the trials are sorted. The default,
        None, takes the first lock, or else the first component.
    %(axes)s
    %(show)s

    Returns
    -------
    figure : matplotlib.figure.Figure
        The figure. A locked component is drawn at its event's time plus its latency.

    Examples
    --------
    >>> import mne_singletrial as mst
    >>> epochs = mst.simulation.simulate_epochs("vep", 40, snr=2, random_state=0)
    >>> parts = {"P1": mst.Component(0.05, 0.15), "P2": mst.Component(0.15, 0.25)}
    >>> model = mst.MultiComponentModel(parts).fit(epochs)
    >>> figure = mst.viz.plot_component_trials(model, epochs, show=False)
    """
    check_fitted(fitted, "templates_", "MultiComponentModel")
    picks = [fitted.components_["channel"].iloc[0]] if picks is None else picks
    (signals,) = read_alike(epochs, None, picks, "plot_component_trials")
    table, events, latencies = fitted.measure(epochs), {}, {}
    for name, component in fitted.components.items():
        latencies[name] = table.loc[table["component"] == name, "latency"].to_numpy()
        if (lock := component.lock) is not None:
            events[lock] = event_times(epochs.metadata, lock, signals.times)
            latencies[name] = latencies[name] + events[lock]
    keys = latencies | events
    order = next(iter(events or latencies)) if order is None else order
    check_option("order", order, keys)
    rows, heights = np.argsort(keys[order], kind="stable"), np.arange(len(epochs))

    factor, unit = display_unit(signals.ch_types[0])
    image = factor * signals.data.mean(axis=1)[rows]
    figure, ((ax,),) = get_axes(axes, (1, 1), (7, 5))
    picture = draw_image(ax, image, signals, colour_limit([image]))
    marks = [
        ax.plot(x[rows], heights, color="black", linestyle=style, linewidth=1.2)[0]
        for x, style in zip(events.values(), cycle(LINE_STYLES))
    ] + [
        ax.plot(x[rows], heights, shape, mfc=colour, mec="black", mew=0.5, ms=4.5)[0]
        for x, (shape, colour) in zip(latencies.values(), cycle(_LATENCY_STYLES))
    ]
    draw_legend(ax, marks, [*events, *latencies], loc="upper left")
    ax.set(xlabel=TIME_LABEL, xlim=picture.get_extent()[:2])
    ax.set_ylabel(f"Trial, sorted by {order}", parse_math=False)
    ax.set_title(name_channels(signals.ch_names, "mean of"), parse_math=False)
    figure.colorbar(picture, ax=ax, label=f"Amplitude ({unit})")
    return finish(figure, show)


@fill_doc()
def plot_correlations(fitted: Any, *, axes: Any = None, show: bool = True) -> "Figure":
    """Plot the correlations of the components' latencies and amplitudes.

    Parameters
    ----------
    fitted : MultiComponentModel
        The fitted model, of at least two components.
    axes : list of Axes | None
        Two axes, for the latencies and the amplitudes. The default, None, makes a
        figure.
    %(show)s

    Returns
    -------
    figure : matplotlib.figure.Figure
        The figure. Lines are confidence intervals, and a marker is open where the
        status in ``correlations_`` is not ``"ok"``.

    Examples
    --------
    >>> import mne_singletrial as mst
    >>> epochs = mst.simulation.simulate_epochs("vep", 40, snr=2, random_state=0)
    >>> parts = {"P1": mst.Component(0.05, 0.15), "P2": mst.Component(0.15, 0.25)}
    >>> model = mst.MultiComponentModel(parts).fit(epochs)
    >>> figure = mst.viz.plot_correlations(model, show=False)
    """
    check_fitted(fitted, "templates_", "MultiComponentModel")
    if (n_pairs := len(fitted.correlations_) // 2) == 0:
        raise ValueError("plot_correlations needs a model of at least two components.")
    figure, (row,) = get_axes(axes, (1, 2), (8, 1.4 + 0.35 * n_pairs), sharey=True)
    for ax, measure in zip(row, ("latency", "amplitude"), strict=True):
        table = fitted.correlations_.xs(measure)
        heights, is_ok = -np.arange(n_pairs), (table["status"] == "ok").to_numpy()
        ax.axvline(0, color="0.7", linewidth=0.8)
        ax.hlines(heights, table["correlation_low"], table["correlation_high"], "black")
        for rows, colour in ((is_ok, "black"), (~is_ok, "white")):
            ax.plot(table["correlation"][rows], heights[rows], "ko", mfc=colour)
        for height in heights[table["correlation"].isna().to_numpy()]:
            ax.text(
                0, height, "No estimate", ha="center", va="center", backgroundcolor="w"
            )
        ax.set_yticks(heights, [" and ".join(x) for x in table.index], parse_math=False)
        ax.set(xlim=(-1.05, 1.05), ylim=(0.5 - n_pairs, 0.5))
        ax.set_title(measure.capitalize())
        ax.set_xlabel(f"Correlation, with its {100 * fitted.level:g} % interval")
    return finish(figure, show)


@fill_doc()
def plot_fitted_average(
    fitted: Any,
    epochs: mne.BaseEpochs,
    by: Any = "condition",
    *,
    axes: Any = None,
    show: bool = True,
) -> "Figure":
    """Plot the average that the model predicts over each group's real average.

    Where a dashed line leaves its band inside a window, the trials hold something that
    no shift or gain of the components describes. Outside the windows the model predicts
    the same for all groups.

    Parameters
    ----------
    fitted : ComponentModel | MultiComponentModel
        The fitted model.
    epochs : Epochs
        The trials, with all fitted channels and times. Both averages leave out
        unusable trials, copies and outliers. The real one is of the trials as the model
        reads them, without any offsets or hum that it removes.
    by : str | list of str | None
        The metadata columns that define the groups. The default, ``"condition"``,
        groups by event name. None makes one group of all trials.
    axes : Axes | list of Axes | None
        One for each distinct channel or cluster of the components, in their order. The
        default, None, makes a figure.
    %(show)s

    Returns
    -------
    figure : matplotlib.figure.Figure
        The figure. Real averages are solid, with a band of one standard error. Windows
        are grey, and named by the bars below the waves. That of a locked component is
        drawn at the median time of its event.

    See Also
    --------
    mne_singletrial.ComponentModel.fitted_average : The prediction, on all channels.

    Examples
    --------
    >>> import mne_singletrial as mst
    >>> simulate, both = mst.simulation.simulate_epochs, ["a", "b"] * 20
    >>> epochs = simulate("n100", snr=2, conditions=both, random_state=0)
    >>> model = mst.ComponentModel(0.05, 0.25, "neg").fit(epochs)
    >>> figure = mst.viz.plot_fitted_average(model, epochs, show=False)
    """
    check_fitted(fitted, "fitted_average", "ComponentModel or MultiComponentModel")
    return finish(draw_averages(fitted, epochs, by, True, axes), show)


def draw_averages(
    fitted: Any, epochs: mne.BaseEpochs, by: Any, predict: bool, axes: Any = None
) -> "Figure":
    """Draw each group's plain average, and if asked the model's prediction of it."""
    reading, groups = fitted._read_groups(epochs, by)
    signals, channels = reading.signals, fitted.components_["channel"].to_numpy()
    known, times = (signals.ch_names, signals.ch_types), signals.times
    predictions = [
        read(fitted.fitted_average(reading.epochs[rows]), signals.ch_names).data[0]
        for _, rows in groups
        if predict
    ]
    distinct = list(dict.fromkeys(channels))
    figure, grid = get_axes(axes, (len(distinct), 1), (8, 0.6 + 3.2 * len(distinct)))
    step = max(len(times) // _MARKERS_PER_LINE, 1)
    for ax, channel in zip(grid.flat, distinct, strict=True):
        factor, unit = display_unit(cluster_type(channel, *known))
        weights = factor * channel_weights(channel, *known)
        trials, lines = weights @ signals.data, []
        for k, (label, rows) in enumerate(groups):
            style = marker_style(k) | {"ms": 4, "markevery": (step // 2, step)}
            real = {"linestyle": "-", "linewidth": 1, "label": f"{label}, real"}
            plain = line_style(k) | {"label": f"{label} ({rows.sum()} trials)"}
            first = len(ax.lines)
            draw_average(ax, times, trials[rows], **style | real if predict else plain)
            lines.append(ax.lines[first])
            if predict:
                dashed = {
                    "linestyle": "--",
                    "mfc": "white",
                    "label": f"{label}, fitted",
                }
                lines += ax.plot(times, weights @ predictions[k], **style | dashed)
        labels = [str(line.get_label()) for line in lines]
        beside = {"loc": "upper left", "bbox_to_anchor": (1, 1)}
        draw_legend(ax, lines, labels, fontsize="small", **beside)
        _mark_windows(ax, reading, np.flatnonzero(channels == channel).tolist())
        ax.set(xlabel=TIME_LABEL, ylabel=f"Average ({unit})", xlim=times[[0, -1]])
        ax.set_title(channel, parse_math=False)
    return figure


@fill_doc()
def plot_windows(
    epochs: mne.BaseEpochs,
    components: Mapping[str, Any],
    *,
    picks: Picks = None,
    axes: Any = None,
    show: bool = True,
) -> "Figure":
    """Plot the average of all trials, with each component's window and channel.

    Parameters
    ----------
    epochs : Epochs
        The trials.
    components : dict
        Names mapped to :class:`~mne_singletrial.Component`, such as the result of
        :func:`~mne_singletrial.find_components`. None of them may have a ``lock``.
    picks : str | array-like | slice | None
        The channels to draw in grey. The default, None, takes the good data channels.
        Only those of the first component's type are shown, with the components on them.
    %(axes)s
    %(show)s

    Returns
    -------
    figure : matplotlib.figure.Figure
        The figure. A component's channel or cluster is drawn thick in its window, with
        a band of one standard error. Bars below the waves show the windows.

    Examples
    --------
    >>> import mne_singletrial as mst
    >>> epochs = mst.simulation.simulate_epochs("n170", 100, snr=1, random_state=0)
    >>> found = mst.find_components(epochs)
    >>> figure = mst.viz.plot_windows(epochs, found, show=False)
    """
    inst = as_container(epochs, ["Epochs"], "plot_windows")
    if not isinstance(components, Mapping) or any(
        getattr(x, "lock", "") is not None for x in components.values()
    ):
        raise TypeError(
            "components must map names to instances of Component without a lock, got "
            f"components={components!r}."
        )
    asked = [x.channel for x in components.values() if x.channel is not None]
    named = [name for x in asked for name in cluster_of(x, inst.ch_names)]
    match_channels(inst.info, named, "components")
    signals = read(inst, list(dict.fromkeys([*named, *pick_names(inst.info, picks)])))
    is_shown = np.array(signals.ch_types) == signals.ch_types[0]
    unit, times = display_unit(signals.ch_types[0])[1], signals.times
    average = _mean_and_error(signals)[0]

    figure, ((ax,),) = get_axes(axes, (1, 1), (7, 4))
    ax.plot(times, average[is_shown].T, color="0.8", linewidth=0.6)
    bottom = np.nanmin(average[is_shown])
    step = np.nanmax(np.ptp(average[is_shown], axis=1)) / 9
    colours = cycle(COLOURS)
    for row, (name, component) in enumerate(components.items()):
        window, colour = signals.window(component.tmin, component.tmax), next(colours)
        if (channel := component.channel) is None:
            heights = UPWARDS[component.mode](average[:, window]).max(axis=1)
            largest = np.nanargmax(np.where(is_shown, heights, np.nan))
            channel = signals.ch_names[largest]
        own = read_cluster(inst, channel)
        if own.ch_types[0] == signals.ch_types[0]:
            wave, error = (x[0, window] for x in _mean_and_error(own))
            draw_band(ax, times[window], wave, error, colour)
            ax.plot(times[window], wave, color=colour, linewidth=2)
        ends, level = times[window][[0, -1]], bottom - step * (1 + row)
        ax.plot(ends, [level] * 2, color=colour, linewidth=4, solid_capstyle="butt")
        is_late = window.start > len(times) - window.stop
        _name_window(ax, ends, level, f"{name} at {own.ch_names[0]}", is_late)
    if not components:
        ax.set_title("No component")
    ax.set(xlabel=TIME_LABEL, ylabel=f"Average ({unit})", xlim=times[[0, -1]])
    return finish(figure, show)


def _mean_and_error(signals: Signals) -> tuple[Floats, Floats]:
    """Average each channel's usable trials, in the unit that the first is shown in."""
    trials = np.ma.masked_array(display_unit(signals.ch_types[0])[0] * signals.data)
    trials[~signals.usable] = np.ma.masked
    errors = trials.std(axis=0) / np.sqrt(trials.count(axis=0))
    return trials.mean(axis=0).filled(np.nan), errors.filled(np.nan)


def _mark_windows(ax: "Axes", reading: Any, components: list[int]) -> None:
    """Shade the windows, and name them by bars in room that is made below the waves."""
    signals, (low, high) = reading.signals, ax.get_ylim()
    step = _BAR_SPACING * (high - low)
    for row, k in enumerate(components):
        part, window = reading.parts[k], reading.fit.components[k].request.window
        if not (locks := reading.locks[np.isfinite(reading.locks[:, k]), k]).size:
            continue
        samples = np.median(locks) + np.array([window.start, window.stop - 1])
        ends = np.interp(samples, np.arange(signals.n_times), signals.times)
        name, level = part.name or "Window", low - step * (row + 0.5)
        if (lock := part.component.lock) is not None:
            name += f", at the median {lock}"
        ax.axvspan(*ends, color="0.94", zorder=-1)
        ax.hlines(level, *ends, color="0.4", linewidth=3)
        _name_window(ax, ends, level, name, samples[0] > signals.n_times - samples[1])
    ax.set_ylim(low - step * (len(components) + 0.3), high)


def _name_window(
    ax: "Axes", ends: Floats, level: float, name: str, is_late: bool
) -> None:
    """Write beside a window's bar, on the side that has more room."""
    at, side = (ends[0], "right") if is_late else (ends[1], "left")
    ax.text(
        at, level, f"  {name}  ", ha=side, va="center", size="small", parse_math=False
    )


@fill_doc()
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
    %(show)s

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
    shape = len(measures), len(table)
    size = 0.6 + 2.2 * len(table), 0.3 + 2.3 * len(measures)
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
