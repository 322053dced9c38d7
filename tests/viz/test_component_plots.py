"""The plots of the component model show its numbers."""

import matplotlib.pyplot as plt
import numpy as np
import pytest
from numpy.testing import assert_allclose

import mne_singletrial as mst
from tests.helpers import several
from tests.helpers.single import WINDOW, fitted, whole_table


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


def test_the_template_of_one_channel_has_a_band_and_no_second_panel():
    model = mst.ComponentModel(*WINDOW).fit(fitted()[0][:30].pick("P8"))
    (ax,) = mst.viz.plot_template(model).axes
    band = ax.collections[0].get_paths()[0]
    assert band.contains_point((model.latency_, 1e6 * model.amplitude_))
    assert not band.contains_point((model.latency_, 0))
    for n_axes in (1, 2):
        figure, axes = plt.subplots(n_axes)
        mst.viz.plot_template(model, axes=axes)
        assert [ax.axison for ax in figure.axes] == [True, False][:n_axes]


def test_statuses_differ_in_shape_as_well_as_in_colour():
    table = whole_table()[:4].assign(status=["ok", "weak", "edge", "outlier"])
    (ax,) = mst.viz.plot_latencies(table).axes
    assert len({line.get_marker() for line in ax.lines}) == 4
    assert len({line.get_color() for line in ax.lines}) == 4


def test_the_realigned_average_is_deeper():
    epochs, _ = fitted()
    (ax,) = mst.viz.plot_realigned(
        epochs, mst.realign(epochs, whole_table()), picks="P8"
    ).axes
    curves = {line.get_label(): line.get_ydata() for line in ax.lines}
    assert_allclose(curves["Plain"], 1e6 * epochs.average("P8").data[0])
    assert curves["Realigned"].min() < 1.1 * curves["Plain"].min()


def test_the_trial_image_has_the_press_and_each_latency():
    epochs, model = several.fitted_press()
    ax = mst.viz.plot_component_trials(model, epochs).axes[0]
    table = model.measure(epochs)
    p3, press = (several.rows_of(table, x).sort_values("rt") for x in ("P3", "press"))
    expected = press["rt"], p3["latency"], press["rt"] + press["latency"]
    for line, times in zip(ax.lines, expected, strict=True):
        assert_allclose(line.get_xdata(), times)
    assert_allclose(ax.images[0].get_array(), 1e6 * epochs.get_data("Pz")[p3.index, 0])
    with pytest.raises(ValueError, match="order='N2'"):
        mst.viz.plot_component_trials(model, epochs, order="N2")


def test_separated_waves_have_bands_that_hold_the_truth():
    model = several.fitted_peaks()[1]
    n1, _, left_map, *_ = mst.viz.plot_components(model).axes
    template = model.templates_["N1"]
    assert_allclose(n1.lines[-1].get_ydata(), 1e6 * template.get_data("P8")[0])
    steady = {"jitter": 0, "gain_sd": 0}
    truth = several.peaks(10, steady, {"scale": 0}, noise=None).average("P8")
    truth.crop(0.12, 0.22)
    band = n1.collections[0].get_paths()[0]
    points = np.column_stack([truth.times, 1e6 * truth.data[0]])
    assert band.contains_points(points).mean() > 0.8
    assert not band.contains_point((0.17, -9))
    assert left_map.images
    with pytest.raises(TypeError, match="MultiComponentModel"):
        mst.viz.plot_components(fitted()[1])


def test_correlations_are_drawn_with_their_intervals():
    model = several.fitted_peaks(0.6)[1]
    axes = mst.viz.plot_correlations(model).axes
    for ax, (_, row) in zip(axes, model.correlations_.iterrows(), strict=True):
        (segment,) = ax.collections[0].get_segments()
        assert segment[:, 0].tolist() == [
            row["correlation_low"],
            row["correlation_high"],
        ]
        assert (
            np.concatenate([x.get_xdata() for x in ax.lines[1:]]) == row["correlation"]
        )


def test_trials_of_varying_length_have_an_average():
    epochs = fitted()[0][:4]
    gaps = np.where(
        epochs.times > np.array([0.3, 0.4, 0.5, 0.5])[:, None, None], np.nan, 0
    )
    padded = epochs.copy().apply_function(lambda x: x + gaps, channel_wise=False)
    drawn = (
        mst.viz.plot_realigned(padded, padded, picks="P8").axes[0].lines[0].get_ydata()
    )
    early = epochs.times <= 0.3
    assert_allclose(drawn[early], 1e6 * epochs.get_data("P8")[:, 0, early].mean(axis=0))
    assert np.isnan(drawn[-1])


def test_bars_of_many_channels_are_named():
    epochs = mst.simulation.simulate_epochs("n170", 20, snr=2, random_state=0)
    model = mst.ComponentModel(*WINDOW).fit(epochs.set_montage(None))
    ax, template = mst.viz.plot_template(model).axes[1], model.template_
    assert ax.get_xlabel() == f"Channel, the 16 largest of {len(epochs.ch_names)}"
    peaks = {
        name: 1e6 * np.interp(model.latency_, template.times, row)
        for name, row in zip(template.ch_names, template.data, strict=True)
    }
    names = [x.get_text() for x in ax.get_xticklabels()]
    assert set(names) == set(sorted(peaks, key=lambda x: abs(peaks[x]))[-16:])
    assert_allclose([x.get_height() for x in ax.patches], [peaks[x] for x in names])
