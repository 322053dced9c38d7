"""The plots of the component model show its numbers."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import mne_singletrial as mst
from tests.measurement.test_component import WINDOW, fitted, whole_table


def test_latencies_are_sorted_with_their_intervals():
    table = whole_table().assign(status="ok")
    (ax,) = mst.viz.plot_latencies(table).axes
    ordered = table.sort_values("latency")
    assert_allclose(ax.lines[0].get_xdata(), ordered["latency"])
    ends = np.array(ax.collections[0].get_segments())[..., 0]
    assert_allclose(ends, ordered[["latency_low", "latency_high"]])


def test_latency_against_a_column():
    table = whole_table()
    (ax,) = mst.viz.plot_latency_against(table, "latency_unshrunk").axes
    assert ax.get_title() == "Spearman's r = 1.00, 200 trials"
    with pytest.raises(ValueError, match="column='condition'"):
        mst.viz.plot_latency_against(table, "condition")


def test_template_has_a_map_or_else_bars():
    epochs, model = fitted()
    left, right, _ = mst.viz.plot_template(model).axes
    assert_allclose(
        left.lines[-1].get_xydata(), [[model.latency_, 1e6 * model.amplitude_]]
    )
    assert right.images
    unplaced = mst.ComponentModel(*WINDOW).fit(epochs[:30].set_montage(None))
    assert len(mst.viz.plot_template(unplaced).axes[1].patches) == 5


def test_the_realigned_average_is_deeper():
    epochs, _ = fitted()
    (ax,) = mst.viz.plot_realigned(
        epochs, mst.realign(epochs, whole_table()), picks="P8"
    ).axes
    curves = {line.get_label(): line.get_ydata() for line in ax.lines}
    assert_allclose(curves["Plain"], 1e6 * epochs.average("P8").data[0])
    assert curves["Realigned"].min() < 1.1 * curves["Plain"].min()
