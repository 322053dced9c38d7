"""The component model's template."""

from typing import TYPE_CHECKING, Any

import numpy as np

from mne_singletrial._bridge import display_unit, read
from mne_singletrial.viz._figure import TIME_LABEL, finish, fitted_rows, get_axes
from mne_singletrial.viz._topography import draw_topography, unplaced

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_LEAST_FOR_A_MAP = 4  # channels
_MOST_NAMED = 20


def plot_template(fitted: Any, *, axes: Any = None, show: bool = True) -> "Figure":
    """Plot the latency-corrected template, and its topography at the peak.

    Parameters
    ----------
    fitted : ComponentModel
        The fitted model. Channels of the same type as the peak's are shown.
    axes : list of Axes | None
        Two axes, for the waveforms and the topography. None makes a figure.
    show : bool
        Show the figure.

    Returns
    -------
    figure : matplotlib.figure.Figure
        The figure. Channels without positions, or under four, get bars for a map.

    Examples
    --------
    >>> import mne_singletrial as mst
    >>> epochs = mst.simulation.simulate_epochs("n170", 40, snr=1, random_state=0)
    >>> model = mst.ComponentModel(0.05, 0.32, mode="neg").fit(epochs)
    >>> figure = mst.viz.plot_template(model, show=False)
    """
    fitted_rows(fitted, "template_", "ComponentModel", None)
    kind = fitted.ch_type_
    template = fitted.template_.copy().pick(
        [i for i, own in enumerate(fitted.ch_types_) if own == kind]
    )
    data, times = read(template, template.ch_names).data[0], template.times
    factor, unit = display_unit(kind)
    figure, ((left, right),) = get_axes(axes, (1, 2), (9, 3.4), width_ratios=(3, 2))

    left.plot(times, factor * data.T, color="0.75", linewidth=0.7)
    left.plot(times, factor * data[template.ch_names.index(fitted.channel_)], "k")
    left.plot(fitted.latency_, factor * fitted.amplitude_, "o", color="C3")
    extent = times[data.any(axis=0)][[0, -1]]
    left.set(xlabel=TIME_LABEL, ylabel=f"Amplitude ({unit})", xlim=extent)
    left.set_title(f"Template, with {fitted.channel_} in black", parse_math=False)

    at_peak = np.array([np.interp(fitted.latency_, times, row) for row in data])
    if len(data) >= _LEAST_FOR_A_MAP and not unplaced(template.info):
        draw_topography(right, at_peak, template.info)
    else:
        right.bar(range(len(data)), factor * at_peak, color="0.4")
        right.set(xlabel="Channel", ylabel=f"Amplitude ({unit})")
        if len(data) <= _MOST_NAMED:
            right.set_xticks(range(len(data)), template.ch_names, parse_math=False)
            right.tick_params(axis="x", rotation=90 * (len(data) > 5))
    right.set_title(f"At {fitted.latency_:.3f} s")
    return finish(figure, show)
