"""The spatial patterns of components."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import mne
import numpy as np

from mne_singletrial._bridge import Picks
from mne_singletrial._runtime import listed
from mne_singletrial.viz._figure import finish, fitted_rows, get_axes
from mne_singletrial.viz._topography import draw_topography, unplaced

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_COMPONENTS = 8  # shown by default
_PER_ROW = 4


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
    show : bool
        Whether to show the figure. Default is True.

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
    chosen = _indices(components, fitted.n_components_)

    n_rows, n_columns = -(-len(chosen) // _PER_ROW), min(len(chosen), _PER_ROW)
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


def _indices(components: Any, n_components: int) -> list[int]:
    if components is None:
        return list(range(min(n_components, _MOST_COMPONENTS)))
    chosen = np.ravel(components)
    if chosen.dtype.kind not in "iu" or not np.isin(chosen, range(n_components)).all():
        raise ValueError(
            f"components must be indices from 0 to {n_components - 1}, got "
            f"components={components!r}."
        )
    return chosen.tolist()
