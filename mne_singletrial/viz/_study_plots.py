"""A study's grand averages, each person's effects, a new person, and projections."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from mne_singletrial._mne import display_unit, read, read_cluster, window_ends
from mne_singletrial._numerics import UPWARDS, Mean
from mne_singletrial._utils import fill_doc
from mne_singletrial.viz._figure import (
    can_map,
    draw_band,
    draw_legend,
    draw_topography,
    finish,
    get_axes,
    line_style,
    marker_style,
    time_label,
)

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_CLASSICAL = {
    "latency": "Classical\nlatency",
    "onset": "Average's\nonset",
    "amplitude": "Average's\nmean",
    "mean_amplitude": "Average's\nmean",
}
_UNITS = dict.fromkeys(("latency", "jitter", "onset"), (1, "s")) | {
    "gain": (1, "ratio")
}


@fill_doc()
def plot_grand_averages(
    study: Any, by: Any = "condition", *, axes: Any = None, show: bool = True
) -> "Figure":
    """Plot each group's grand average on each component's channel.

    Parameters
    ----------
    study : Study
        The result of :func:`~mne_singletrial.measure_study`.
    by : str | list of str | None
        The columns that make the groups. Default is ``"condition"``. None makes one
        group of all trials.
    axes : array-like of Axes | None
        One for each component. The default, None, makes a figure, which also has the
        topography at each component's peak if the channels' positions are known.
    %(show)s

    Returns
    -------
    figure : matplotlib.figure.Figure
        The figure. Bands are one standard error over people, and the window is grey.

    Examples
    --------
    >>> import mne_singletrial as mst
    >>> simulate = mst.simulation.simulate_epochs
    >>> people = {k: simulate("n100", 20, snr=2, random_state=k) for k in range(3)}
    >>> n100 = {"N100": mst.Component(0.05, 0.25, "neg")}
    >>> study = mst.measure_study(people, n100, check=False)
    >>> figure = mst.viz.plot_grand_averages(study, show=False)
    """
    waves, components = _checked(study).waveforms(by), study.components
    labels = waves.columns[1 : waves.columns.get_loc("time")]
    waves["label"] = [
        ", ".join(map(str, x)) or "All trials" for x in waves[labels].to_numpy()
    ]
    maps = {} if axes is not None else _topographies(study)
    shape = len(components), 1 + bool(maps)
    size = 6 + 2.5 * bool(maps), 0.4 + 2.3 * len(components)
    figure, grid = get_axes(axes, shape, size, width_ratios=[2.6, 1][: shape[1]])
    order = waves["label"].unique().tolist()
    for (ax, *rest), (name, component) in zip(grid, components.items(), strict=True):
        channel, ch_type = study.channels.loc[name]
        factor, unit = display_unit(ch_type)
        own = waves[waves["component"] == name]
        for label, wave in own.groupby("label", sort=False):
            style, time = line_style(order.index(label)), wave["time"]
            mean, error = factor * wave["amplitude"], factor * wave["error"]
            draw_band(ax, time, mean, error, style["color"])
            ax.plot(time, mean, **style)
        draw_legend(ax, list(ax.lines), own["label"].unique(), fontsize="small")
        _frame_waves(ax, own["time"], name, component, channel, unit)
        if name in maps:
            latency, values, info = maps[name]
            draw_topography(rest[0], values, info)
            rest[0].set_title(f"All trials, {1e3 * latency:z.0f} ms")
        elif rest:
            rest[0].remove()
    return finish(figure, show)


def _topographies(study: Any) -> dict[str, Any]:
    """Return the time, values and channels of each map that shows a component."""
    found = {}
    for name, component in study.components.items():
        channel, ch_type = study.channels.loc[name]
        evoked = study.grand_average.copy().pick(ch_type)
        if component.lock or component.contrast or not can_map(evoked.info):
            continue
        signals = read(evoked, evoked.ch_names)
        ends = component.peak_range or (component.tmin, component.tmax)
        window = signals.window(*ends)
        wave = read_cluster(evoked, channel).data[0, 0, window]
        at = window.start + UPWARDS[component.mode](wave).argmax()
        found[name] = signals.times[at], signals.data[0, :, at], evoked.info
    return found


@fill_doc(plot_grand_averages)
def plot_effects(
    study: Any,
    by: Any = "condition",
    groups: Any = None,
    *,
    measures: Sequence[str] = ("latency", "jitter", "amplitude"),
    axes: Any = None,
    show: bool = True,
    **options: Any,
) -> "Figure":
    """Plot what each person contributes to a comparison, beside the classical measure.

    Parameters
    ----------
    %(study)s
    by : str | list of str
        The columns that make the groups. Default is ``"condition"``.
    groups : tuple | None
        The first and the second group, as in :meth:`mne_singletrial.Study.compare`. The
        default, None, takes the only two.
    measures : list of str
        The measures to plot. The default is latency, jitter and amplitude.
    axes : array-like of Axes | None
        A row for each component, and a column for each measure. The default, None,
        makes a figure.
    %(show)s
    **options : dict
        The other arguments of :meth:`~mne_singletrial.Study.compare`.

    Returns
    -------
    figure : matplotlib.figure.Figure
        The figure. Each dot is a person, and each bar their mean with its confidence
        interval. Times are in seconds. A measure that nobody has gets no panel.

    Examples
    --------
    >>> import mne_singletrial as mst
    >>> simulate, both = mst.simulation.simulate_epochs, ["a", "b"] * 10
    >>> people = {k: simulate(snr=2, conditions=both, random_state=k) for k in range(3)}
    >>> n100 = {"N100": mst.Component(0.05, 0.25, "neg")}
    >>> study = mst.measure_study(people, n100, check=False)
    >>> figure = mst.viz.plot_effects(study, show=False)
    """
    table = _checked(study).contributions(by, groups, measures=measures, **options)
    figure = draw_effects(study, table, options.get("effect") is not None, axes)
    return finish(figure, show)


def draw_effects(
    study: Any, table: pd.DataFrame, is_interaction: bool = False, axes: Any = None
) -> "Figure":
    """Draw a table of the people's contributions."""
    shown = table.dropna(subset="value")
    if shown.empty:
        raise ValueError("Nobody has enough trials in these groups to be plotted.")
    names, columns = list(study.components), table["measure"].unique().tolist()
    if axes is None:
        columns = [x for x in columns if x in set(shown["measure"])]
    size = 0.4 + 3 * len(columns), 0.6 + 2.5 * len(names)
    figure, grid = get_axes(axes, (len(names), len(columns)), size)
    sides = table["group"].unique().tolist()
    is_difference = len(sides) == 1 or is_interaction
    for (row, column), ax in np.ndenumerate(grid):
        name, measure = names[row], columns[column]
        own = shown[(shown["component"] == name) & (shown["measure"] == measure)]
        if own.empty:
            ax.set_axis_off()
            continue
        ch_type = study.channels.loc[name, "ch_type"]
        factor, unit = _UNITS.get(measure, display_unit(ch_type))
        kinds = {"value": "Model"}
        if measure in _CLASSICAL:
            kinds["classical"] = _CLASSICAL[measure]
        _draw_people(ax, own, list(kinds), sides, factor, study.settings.level)
        ax.set_xticks(range(len(kinds)), kinds.values())
        label = measure.replace("_", " ").capitalize() + " difference" * is_difference
        ax.set(ylabel=f"{label} ({unit})", xlim=(-0.6, len(kinds) - 0.4))
        ax.set_title(name, parse_math=False)
        if is_difference:
            ax.axhline(0, color="0.5", linewidth=0.5, zorder=0)
    dots = next(ax for ax in grid.flat if ax.lines).lines[: len(sides)]
    place = "outside upper center" if axes is None else "upper center"
    draw_legend(figure, dots, sides, ncols=2, loc=place)
    return figure


def _draw_people(
    ax: "Axes",
    table: pd.DataFrame,
    columns: list[str],
    sides: list[str],
    factor: float,
    level: float,
) -> None:
    """Draw all dots first, so that the first lines of the axes stand for the sides."""
    bars, width = [], 0.8 / len(sides)
    for place, column in enumerate(columns):
        for k, side in enumerate(sides):
            own = table.loc[table["group"] == side, column]
            values = factor * own.dropna().to_numpy()
            centre = place + (k - (len(sides) - 1) / 2) * width
            scatter = (np.arange(len(values)) * 0.618 % 1 - 0.8) * width / 2
            ax.plot(centre + scatter, values, ms=4, alpha=0.7, **marker_style(k))
            if len(values) > 1:
                bars.append((centre + width / 4, Mean.of(values).interval(level)))
    for at, (mean, _, high) in bars:
        ax.errorbar(at, mean, high - mean, fmt="_", color="k", ms=10, capsize=3)


@fill_doc(plot_effects)
def plot_person(
    study: Any,
    epochs: Any,
    *,
    measures: Sequence[str] = ("latency", "amplitude"),
    axes: Any = None,
    show: bool = True,
    **options: Any,
) -> "Figure":
    """Plot a new person among a study's people. This is no diagnosis.

    Parameters
    ----------
    %(study)s
    epochs : Epochs | path-like
        The new person's trials, as in :meth:`mne_singletrial.Study.compare_person`.
    measures : list of str
        The measures to plot. The default is latency and amplitude.
    axes : array-like of Axes | None
        A row for each component, with one for the waves and one for each measure. The
        default, None, makes a figure.
    %(show)s
    **options : dict
        ``select`` and ``exclude``, to choose the norm.

    Returns
    -------
    figure : matplotlib.figure.Figure
        The figure. On the left is the person's plain average, or a contrast's
        difference wave, over the people's mean and one standard deviation. In the other
        panels each dot is one of the people, and the bar is the new person's interval.

    Examples
    --------
    >>> import mne_singletrial as mst
    >>> simulate = mst.simulation.simulate_epochs
    >>> people = {k: simulate("n100", 20, snr=2, random_state=k) for k in range(4)}
    >>> n100 = {"N100": mst.Component(0.05, 0.25, "neg")}
    >>> study = mst.measure_study(people, n100, check=False)
    >>> new = simulate("n100", 8, snr=2, random_state=9)
    >>> figure = mst.viz.plot_person(study, new, show=False)
    """
    new = _checked(study)._newcomer(epochs)
    found = study._compare_person(new, measures, **options)
    return finish(draw_person(study, found, axes), show)


def draw_person(study: Any, found: Any, axes: Any = None) -> "Figure":
    """Draw a person who has been compared with the study's people."""
    measures = found.standing.index.unique("measure").tolist()
    shape, widths = (len(found.waves), 1 + len(measures)), [2.4] + [1] * len(measures)
    size = 2.1 * sum(widths), 0.3 + 2.7 * shape[0]
    figure, grid = get_axes(axes, shape, size, width_ratios=widths)
    for (first, *rest), (name, waves) in zip(grid, found.waves.items(), strict=True):
        channel, ch_type = study.channels.loc[name]
        (factor, unit), times = display_unit(ch_type), waves.times
        own, others = (
            factor * waves.data[0, 0],
            pd.DataFrame(factor * waves.data[1:, 0]),
        )
        draw_band(first, times, others.mean(), others.std(), line_style(0)["color"])
        first.plot(times, others.mean(), **line_style(0))
        first.plot(times, own, **line_style(1))
        draw_legend(first, list(first.lines), ["Norm", "This person"], fontsize="small")
        _frame_waves(first, times, name, study.components[name], channel, unit)
        for ax, measure in zip(rest, measures, strict=True):
            values = found.values.query("component == @name and measure == @measure")
            row = found.standing.loc[name, measure]
            scale, label = _UNITS.get(measure, (factor, unit))
            scatter = np.arange(len(values)) * 0.618 % 1 - 0.5
            ax.plot(scatter / 2, scale * values["value"], ms=4, **marker_style(0))
            middle, high = scale * row["estimate"], scale * row["estimate_high"]
            ax.errorbar(1, middle, high - middle, capsize=3, **marker_style(1))
            ax.set_xticks([0, 1], ["Norm", "This\nperson"])
            title = f"Percentile {row['percentile']:.1f}"
            ax.set(
                title=title
                if row["status"] == "ok"
                else row["status"].replace("_", " "),
                ylabel=f"{measure.replace('_', ' ').capitalize()} ({label})",
                xlim=(-0.6, 1.6),
            )
    return figure


@fill_doc()
def plot_planning(
    table: pd.DataFrame, *, axes: Any = None, show: bool = True
) -> "Figure":
    """Plot a study's projected power or reliability, beside the classical measure's.

    Parameters
    ----------
    table : pandas.DataFrame
        The result of :meth:`mne_singletrial.Study.power` or
        :meth:`mne_singletrial.Study.reliability`.
    axes : array-like of Axes | None
        A row for each component, and a column for each measure. The default, None,
        makes a figure.
    %(show)s

    Returns
    -------
    figure : matplotlib.figure.Figure
        The figure. Power has a colour for each number of trials. The bands say how
        uncertain the pilot leaves the model's curves. The classical ones are dotted.

    Examples
    --------
    >>> import mne_singletrial as mst
    >>> simulate = mst.simulation.simulate_epochs
    >>> people = {k: simulate("n100", 20, snr=2, random_state=k) for k in range(4)}
    >>> n100 = {"N100": mst.Component(0.05, 0.25, "neg")}
    >>> study = mst.measure_study(people, n100, check=False)
    >>> figure = mst.viz.plot_planning(study.reliability(), show=False)
    """
    if not isinstance(table, pd.DataFrame) or "n_trials" not in table.index.names:
        raise TypeError("table must be the result of Study.power or Study.reliability.")
    is_power = "power" in table
    name, x = ("power", "n_people") if is_power else ("reliability", "n_trials")
    names, measures = (table.index.unique(k).tolist() for k in ("component", "measure"))
    size = max(0.4 + 3.4 * len(measures), 6.8), 0.9 + 2.8 * len(names)
    figure, grid = get_axes(axes, (len(names), len(measures)), size)
    for (row, column), ax in np.ndenumerate(grid):
        own, lines = table.loc[names[row], measures[column]].reset_index(), {}
        curves = own.groupby("n_trials") if is_power else [("", own)]
        for number, (n_trials, curve) in enumerate(curves):
            colour, at = line_style(number)["color"], curve[x]
            ends = curve[f"{name}_low"], curve[f"{name}_high"]
            ax.fill_between(at, *ends, fc=colour, alpha=0.12, lw=0)
            label = f"{n_trials} trials" if is_power else "Model"
            (lines[label],) = ax.plot(
                at, curve[name], **marker_style(number) | {"linestyle": "-"}, ms=4
            )
            (classical,) = ax.plot(at, curve[f"classical_{name}"], ":", color=colour)
        ax.set(
            xlabel="People" if is_power else "Trials",
            ylabel=name.capitalize(),
            ylim=(-0.03, 1.03),  # or the frame would hide a curve at 0
        )
        ax.set_title(
            f"{names[row]}, {measures[column].replace('_', ' ')}", parse_math=False
        )
    place = "outside upper center" if axes is None else "upper center"
    draw_legend(
        figure, [*lines.values(), classical], [*lines, "Classical"], ncols=5, loc=place
    )
    return finish(figure, show)


def _frame_waves(
    ax: "Axes", times: Any, name: str, component: Any, channel: str, unit: str
) -> None:
    ends = times.min(), times.max()
    window = window_ends(component.tmin, component.tmax, ends)
    ax.axvspan(*window, color="0.92", zorder=0)
    ax.axhline(0, color="0.5", linewidth=0.5, zorder=1)
    ax.set(ylabel=f"Amplitude ({unit})", xlim=ends)
    ax.set_xlabel(time_label(component.lock), parse_math=False)
    ax.set_title(f"{name} at {channel}", parse_math=False)


def _checked(study: Any) -> Any:
    if not hasattr(study, "contributions"):
        raise TypeError(f"study must be a Study, got {type(study).__name__}.")
    return study
