"""What the plots share: styles, axes, averages, images and topographies.

Pyplot is imported only when a figure is made.
"""

from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any

import mne
import numpy as np
import pandas as pd
from sklearn.utils.validation import check_is_fitted

from mne_singletrial._mne import Picks, Signals, display_unit, pick_names, read
from mne_singletrial._numerics import Floats
from mne_singletrial._utils import quiet

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

TIME_LABEL = "Time (s)"
# Okabe and Ito's colours, which survive colour blindness, and dashes for grey print.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9")
LINE_STYLES = ("-", "--", "-.", ":")
MARKERS = "o^sDvP"
# Its lightness rises from negative to positive, so grey print keeps the sign.
IMAGE_COLOURS = "cividis"
_SATURATION = 99  # the percentile of the data at which an image's colours end
_LEAST_FOR_A_MAP = 4  # channels
_MOST_NAMED = 16  # channels, along an axis


def time_label(lock: str | None) -> str:
    """Label a time axis that counts from the event `lock`, if there is one."""
    return f"Time from {lock} (s)" if lock else TIME_LABEL


def in_milliseconds(figure: "Figure") -> "Figure":
    """Label every axis of seconds in milliseconds. Its coordinates stay seconds."""
    for ax in figure.axes:
        for axis in (ax.xaxis, ax.yaxis):
            if (label := axis.get_label_text()).endswith(" (s)"):
                axis.label.set_text(f"{label.removesuffix('(s)')}(ms)")
                axis.set_major_formatter(_as_milliseconds)
    return figure


def _as_milliseconds(seconds: float, _: Any) -> str:
    return f"{round(1e3 * seconds, 6):zg}".replace("-", "−")


def line_style(index: int) -> dict[str, Any]:
    """Return the colour and the dashes of one of several lines."""
    return {
        "color": COLOURS[index % len(COLOURS)],
        "linestyle": LINE_STYLES[index % len(LINE_STYLES)],
    }


def marker_style(index: int) -> dict[str, Any]:
    """Return the colour and the shape of one of several sets of points."""
    return {
        "color": COLOURS[index % len(COLOURS)],
        "marker": MARKERS[index % len(MARKERS)],
        "linestyle": "none",
    }


def get_axes(
    axes: Any, shape: tuple[int, int], size: tuple[float, float], **layout: Any
) -> tuple["Figure", Any]:
    """Return a figure and a `shape` grid of axes: the user's, or else new ones."""
    import matplotlib.pyplot as plt

    if axes is None:
        return plt.subplots(
            *shape, figsize=size, squeeze=False, layout="constrained", **layout
        )
    given, n_axes = np.asarray(axes, dtype=object).ravel(), shape[0] * shape[1]
    if len(given) != n_axes or not all(isinstance(ax, plt.Axes) for ax in given):
        raise ValueError(
            f"axes must be {n_axes} Matplotlib Axes ({shape[0]} by {shape[1]}), got "
            f"{len(given)} of type {type(next(iter(given), None)).__name__}."
        )
    return given[0].figure, given.reshape(shape)


def finish(figure: "Figure", show: bool) -> "Figure":
    """Show the figure if asked, and if the backend has a screen."""
    import matplotlib.pyplot as plt

    if show and plt.get_backend().lower() not in ("agg", "pdf", "ps", "svg"):
        plt.show()
    return figure


def check_fitted(estimator: Any, attribute: str, owner: str) -> None:
    """Require a fitted estimator that has the `attribute`, as an `owner` has."""
    if is_estimator := hasattr(estimator, "fit"):
        check_is_fitted(estimator)
    if not (is_estimator and hasattr(estimator, attribute)):
        raise TypeError(f"Expected a fitted {owner}, got {type(estimator).__name__}.")


def fitted_rows(estimator: Any, attribute: str, owner: str, picks: Picks) -> list[int]:
    """Return which of a fitted estimator's channels were picked."""
    check_fitted(estimator, attribute, owner)
    info = mne.create_info(estimator.ch_names_, estimator.sfreq_, estimator.ch_types_)
    names = pick_names(info, "all" if picks is None else picks)
    return [estimator.ch_names_.index(name) for name in names]


def name_channels(names: Sequence[str], several: str = "") -> str:
    """Name the only channel, or else count the channels after the words `several`."""
    return names[0] if len(names) == 1 else f"{several} {len(names)} channels".lstrip()


def draw_legend(parent: Any, lines: Any, labels: Iterable[str], **style: Any) -> None:
    """Draw a legend whose labels are plain text, even those with dollar signs."""
    for text in parent.legend(lines, labels, **style).get_texts():
        text.set_parse_math(False)


def draw_band(ax: "Axes", times: Any, wave: Any, error: Any, colour: str) -> None:
    """Shade from `error` below a wave to `error` above it."""
    ax.fill_between(times, wave - error, wave + error, fc=colour, alpha=0.25, lw=0)


def draw_average(
    ax: "Axes", times: Floats, trials: Floats, *, has_band: bool = True, **style: Any
) -> None:
    """Draw the mean of the trials, and if asked a band of one standard error."""
    samples = pd.DataFrame(np.where(np.isfinite(trials), trials, np.nan))
    mean = samples.mean().to_numpy()  # without NaN, since trials may differ in length
    ax.plot(times, mean, **style)
    if has_band:
        draw_band(ax, times, mean, samples.sem().to_numpy(), style["color"])
    ax.axhline(0, color="0.7", linewidth=0.8, zorder=0)
    ax.axvline(0, color="0.7", linewidth=0.8, zorder=0)


def colour_limit(images: Sequence[Floats]) -> float:
    """Return the value at which the colours of some images end."""
    finite = np.abs(np.concatenate([image[np.isfinite(image)] for image in images]))
    return float(np.percentile(finite, _SATURATION)) if finite.any() else 1.0


def draw_image(ax: "Axes", image: Floats, signals: Signals, limit: float) -> Any:
    """Draw a row for each trial, from the bottom up."""
    times, half = signals.times, 0.5 / signals.sfreq
    extent = (times[0] - half, times[-1] + half, -0.5, len(image) - 0.5)
    ax.locator_params(axis="y", integer=True)
    return ax.imshow(
        image, IMAGE_COLOURS, aspect="auto", origin="lower", extent=extent,
        vmin=-limit, vmax=limit, interpolation="nearest",
    )  # fmt: skip


def unplaced(info: mne.Info) -> list[str]:
    """Return the channels whose position is unknown."""
    return [
        ch["ch_name"] for ch in info["chs"] if not np.nan_to_num(ch["loc"][:3]).any()
    ]


def can_map(info: mne.Info) -> bool:
    """Tell whether there are enough channels for a map, and all have a position."""
    return info["nchan"] >= _LEAST_FOR_A_MAP and not unplaced(info)


def draw_topography(ax: "Axes", values: Floats, info: mne.Info) -> None:
    """Draw the values of channels of one type, in SI units, with a colour bar."""
    factor, unit = display_unit(info.get_channel_types()[0])
    # Lateralised channels cover one hemisphere, and say nothing of the other.
    reach = "local" if all(x["loc"][0] < 0 for x in info["chs"]) else "auto"
    with quiet():
        image, _ = mne.viz.plot_topomap(
            factor * values, info, axes=ax, show=False, extrapolate=reach
        )
    ax.figure.colorbar(image, ax=ax, label=f"Amplitude ({unit})", shrink=0.7)


def draw_peak(ax: "Axes", evoked: mne.Evoked, latency: float) -> None:
    """Draw channels of one type at a time: as a map, or without one as bars."""
    if len(evoked.ch_names) == 1:  # one bar would only repeat the waveform's peak
        ax.set_axis_off()
        return
    data = read(evoked, evoked.ch_names).data[0]
    values = np.array([np.interp(latency, evoked.times, row) for row in data])
    title = f"At {1e3 * latency:z.0f} ms"
    if can_map(evoked.info):
        draw_topography(ax, values, evoked.info)
    else:
        factor, unit = display_unit(evoked.get_channel_types()[0])
        rows = np.sort(np.argsort(-np.abs(values))[:_MOST_NAMED])
        places, names = range(len(rows)), [evoked.ch_names[row] for row in rows]
        ax.bar(places, factor * values[rows], color="0.4")
        ax.set_xticks(places, names, parse_math=False, size="small")
        ax.tick_params(axis="x", rotation=90 * (len(rows) > 5))
        which = f", the {len(rows)} largest of {len(data)}" * (len(rows) < len(data))
        ax.set(xlabel=f"Channel{which}", ylabel=f"Amplitude ({unit})")
    ax.set_title(title)
