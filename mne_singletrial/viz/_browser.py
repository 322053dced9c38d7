"""A window that steps through the trials and their measurements."""

from typing import TYPE_CHECKING, Any

import mne
import numpy as np
import pandas as pd

from mne_singletrial._mne import channel_weights, cluster_type, display_unit
from mne_singletrial._utils import check_integer, fill_doc, log_level
from mne_singletrial.viz._figure import (
    COLOURS,
    TIME_LABEL,
    check_fitted,
    draw_legend,
    finish,
    get_axes,
    in_milliseconds,
)

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_STEPS = {
    "right": 1, "left": -1, "pagedown": 10, "pageup": -10,
    "end": np.inf, "home": -np.inf,
}  # fmt: skip
_IN_VIEW = 95  # the percentage of the trials that the common scale holds


@fill_doc()
def browse_trials(
    fitted: Any, epochs: mne.BaseEpochs, *, start: int = 0, show: bool = True
) -> "Figure":
    """Step through the trials, each with its fitted response and its intervals.

    The left and right arrow keys move by one trial, Page Up and Page Down by ten, and
    Home and End to the first and the last. The slider goes to any trial. All of these
    need an interactive backend of Matplotlib.

    Parameters
    ----------
    fitted : ComponentModel | MultiComponentModel
        The fitted model.
    epochs : Epochs
        The trials, with all fitted channels and times. They are shown as the model
        reads them, without any offsets or hum that it removes.
    start : int
        The position in ``epochs`` of the first trial to show. Default is 0.
    %(show)s

    Returns
    -------
    figure : matplotlib.figure.Figure
        The figure, with a panel for each component's channel or cluster. The fitted
        response is the sum of all components, as from ``transform``. The dot is the
        component's latency and amplitude, as from ``measure``, with their intervals. A
        locked component is drawn from the trial's own event. Times are labelled in
        milliseconds, and the axes' coordinates are seconds.

    Examples
    --------
    >>> import mne_singletrial as mst
    >>> epochs = mst.simulation.simulate_epochs("n100", 40, snr=2, random_state=0)
    >>> model = mst.ComponentModel(0.05, 0.25, "neg").fit(epochs)
    >>> figure = mst.viz.browse_trials(model, epochs, show=False)
    """
    from matplotlib.widgets import Slider

    check_fitted(fitted, "fitted_average", "ComponentModel or MultiComponentModel")
    start = check_integer("start", start, at_least=0)
    reading = fitted._read_same(epochs, "Not measured")
    if start > (last := len(reading.epochs) - 1):
        raise ValueError(f"start must be from 0 to {last}, got start={start}.")
    view, n_parts = reading.view(), len(reading.parts)
    with log_level(fitted.verbose):
        table = reading.trial_table(fitted.level, view)
    responses = np.full(reading.signals.data.shape, np.nan)
    responses[reading.signals.usable_trials] = view.fitted()

    size, ratios = (8, 1.4 + 2.6 * n_parts), [2.6] * n_parts + [0.2]
    figure, grid = get_axes(None, (n_parts + 1, 1), size, height_ratios=ratios)
    panels = [
        _Panel(ax, reading, k, responses, table[k::n_parts], fitted.level)
        for k, ax in enumerate(grid[:-1, 0])
    ]
    names = ["Average", "Recorded", "Fitted", "Measured"]
    draw_legend(figure, panels[0].marks, names, ncols=4, loc="outside lower center")
    in_milliseconds(figure)
    # A slider needs a range, even for one trial.
    slider = Slider(
        grid[-1, 0], "Trial", 0, max(last, 1), valinit=start, valstep=range(last + 1)
    )
    slider.vline.set_visible(False)

    def go_to(trial: float) -> None:
        row = table.iloc[int(trial) * n_parts]
        figure.suptitle(f"Epoch {row['epoch']}: {row['condition']}", parse_math=False)
        slider.valtext.set_text(f"{int(trial) + 1} of {last + 1}")
        for panel in panels:
            panel.show(int(trial))
        figure.canvas.draw_idle()

    def on_key(event: Any) -> None:  # the canvas holds this, and so the slider too
        if event.key in _STEPS:
            slider.set_val(np.clip(slider.val + _STEPS[event.key], 0, last))

    slider.on_changed(go_to)
    figure.canvas.mpl_connect("key_press_event", on_key)
    go_to(start)
    return finish(figure, show)


class _Panel:
    """One component's channel, whose lines take the data of each trial in turn."""

    def __init__(
        self,
        ax: "Axes",
        reading: Any,
        k: int,
        responses: Any,
        table: pd.DataFrame,
        level: float,
    ) -> None:
        signals, part, channel = reading.signals, reading.parts[k], reading.channel(k)
        known, times = (signals.ch_names, signals.ch_types), signals.times
        self.factor, self.unit = display_unit(cluster_type(channel, *known))
        weights = self.factor * channel_weights(channel, *known)
        used = weights != 0  # NaN on another channel must not hide this one
        data = signals.data[:, used]
        self.recorded = weights[used] @ np.where(np.isfinite(data), data, np.nan)
        self.responses = weights @ responses
        self.ax, self.table, self.level = ax, table, level
        self.lock = part.component.lock
        self.name = f"{part.name} at {channel}" if part.name else channel
        # When the component's own time zero comes in each trial.
        self.zeros = times[0] + reading.locks[:, k] / signals.sfreq - part.axis.tmin
        self.window = part.axis.seconds(np.r_[part.window.start, part.window.stop - 1])

        usable = pd.DataFrame(self.recorded[signals.usable_trials])
        self.reach = np.nan_to_num(usable.abs().max(axis=1).quantile(_IN_VIEW / 100))
        self.marks = [
            *ax.plot(times, usable.mean(), color="0.65", linewidth=1),
            *ax.plot(times, self.recorded[0], "k", linewidth=1),
            *ax.plot(times, self.responses[0], "--", color=COLOURS[0], linewidth=2),
            *ax.plot([], [], "o", color=COLOURS[1]),
        ]
        (self.cross,) = ax.plot([], [], color=COLOURS[1], linewidth=2)
        self.event = ax.axvline(0, color="0.4", linestyle=":", linewidth=1)
        self.shade = ax.axvspan(*self.window, color="0.94", zorder=-1)
        ax.axhline(0, color="0.7", linewidth=0.8, zorder=0)
        ax.set(xlabel=TIME_LABEL, ylabel=f"Amplitude ({self.unit})")
        ax.set_xlim(times[0], times[-1])

    def show(self, trial: int) -> None:
        """Draw a trial. One that was not measured shows only what was recorded."""
        row, zero = self.table.iloc[trial], self.zeros[trial]
        latency, height = (
            row[[x, f"{x}_low", f"{x}_high"]].to_numpy(float)
            for x in ("latency", "amplitude")
        )
        height = self.factor * height
        at = zero + np.where(np.isnan(latency), self.window.mean(), latency)
        _, recorded, response, dot = self.marks
        recorded.set_ydata(self.recorded[trial])
        response.set_ydata(self.responses[trial])
        dot.set_data(at[:1], height[:1])
        self.cross.set_data(
            [*at[1:], np.nan, at[0], at[0]], [height[0], height[0], np.nan, *height[1:]]
        )
        self.event.set_xdata([zero, zero])
        self.shade.set_x(zero + self.window[0])
        self.shade.set_visible(bool(np.isfinite(zero)))
        shown = np.abs([self.reach, *self.recorded[trial], *height])
        limit = 1.05 * np.nanmax(shown) or 1
        self.ax.set_ylim(-limit, limit)

        since = f" from {self.lock}" * bool(self.lock)
        found = [
            f"{x[0]:z.{digits}f} {unit} ({x[1]:z.{digits}f} to {x[2]:z.{digits}f})"
            for x, digits, unit in (
                (1e3 * latency, 0, f"ms{since}"),
                (height, 1, self.unit),
            )
            if np.isfinite(x[0])
        ]
        text = f"{', '.join(found)}; {100 * self.level:g} % intervals"
        self.ax.set_title(
            f"{self.name}, status {row['status']}\n{text if found else 'Not measured'}",
            size="medium",
            parse_math=False,
        )
