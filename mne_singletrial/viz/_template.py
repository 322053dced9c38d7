"""The component model's template."""

from typing import TYPE_CHECKING, Any

from mne_singletrial._bridge import display_unit, read
from mne_singletrial.viz._figure import TIME_LABEL, finish, fitted_rows, get_axes
from mne_singletrial.viz._topography import draw_peak

if TYPE_CHECKING:
    from matplotlib.figure import Figure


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

    draw_peak(right, template, fitted.latency_)
    return finish(figure, show)
