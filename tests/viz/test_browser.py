"""The browser follows keys and clicks, and shows the numbers of the table."""

import gc

import numpy as np
import pytest
from matplotlib.backend_bases import KeyEvent, MouseEvent
from numpy.testing import assert_allclose

import mne_singletrial as mst
from tests.helpers import several
from tests.helpers.containers import changed
from tests.helpers.studies import oddball, person


def press(figure, *keys):
    for key in keys:
        event = KeyEvent("key_press_event", figure.canvas, key)
        figure.canvas.callbacks.process(event.name, event)


def click(figure, place):
    figure.canvas.draw()
    x, y = figure.axes[-1].transAxes.transform((place, 0.5))
    for name in ("button_press_event", "button_release_event"):
        figure.canvas.callbacks.process(name, MouseEvent(name, figure.canvas, x, y, 1))


def assert_shows(ax, row, zero=0):
    dot, cross = (x.get_xydata() for x in ax.lines[3:5])
    assert_allclose(dot, [[zero + row["latency"], 1e6 * row["amplitude"]]], atol=1e-9)
    assert_allclose(cross[:2, 0] - zero, [row["latency_low"], row["latency_high"]])
    assert_allclose(cross[3:, 1] / 1e6, [row["amplitude_low"], row["amplitude_high"]])
    assert f"status {row['status']}\n{1e3 * row['latency']:z.0f} ms" in ax.get_title()


@pytest.fixture(scope="module")
def cluster():
    epochs = person(0, 30).apply_baseline()
    return epochs, mst.ComponentModel(0.1, 0.25, "neg", ["P7", "P8"]).fit(epochs)


def test_keys_and_the_slider_choose_the_trial(cluster):
    epochs, model = cluster[0][2:], cluster[1]
    figure = mst.viz.browse_trials(model, epochs, start=3)
    gc.collect()  # which ends a widget that nothing holds
    table, ax = model.measure(epochs), figure.axes[0]
    waves = [x.get_data(["P7", "P8"]) for x in (epochs, model.transform(epochs))]
    for action, trial in (
        ("a", 3), ("right", 4), ("pagedown", 14), ("left", 13), ("pageup", 3),
        ("pageup", 0), ("end", 27), ("right", 27), ("home", 0), (2 / 3, 18),
        ("right", 19),
    ):  # fmt: skip
        (press if isinstance(action, str) else click)(figure, action)
        assert figure.get_suptitle() == f"Epoch {trial + 2}: {'ab'[trial % 2]}"
        assert_shows(ax, table.iloc[trial])
        for line, data in zip(ax.lines[1:3], waves, strict=True):
            assert_allclose(line.get_ydata(), 1e6 * data[trial].mean(0), atol=1e-6)
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("Time (ms)", "Amplitude (µV)")


def test_a_locked_component_is_drawn_from_its_event():
    epochs, model = several.fitted_press()
    figure, table = mst.viz.browse_trials(model, epochs), model.measure(epochs)
    p3, locked, _ = figure.axes
    rt = epochs.metadata["rt"].iloc[0]
    assert_shows(p3, table.iloc[0])
    assert_shows(locked, table.iloc[1], rt)
    assert "ms from rt" in locked.get_title()
    tmin = model.components["press"].tmin
    assert locked.patches[0].get_x() == pytest.approx(rt + tmin, abs=0.008)
    press(figure, *["right"] * 3)
    assert locked.get_title().endswith("status no_event\nNot measured")
    assert not locked.patches[0].get_visible()
    assert_shows(p3, table.iloc[6])


def test_a_contrast_is_shown_in_trials_of_both_sets():
    epochs = oddball(0, 40, scale=3)
    model = mst.ComponentModel(0.25, 0.6, "pos", "Pz", contrast=("a", "b")).fit(epochs)
    figure, table = mst.viz.browse_trials(model, epochs), model.measure(epochs)
    ax = figure.axes[0]
    assert table["status"][0] == "absent"
    assert " ms" not in ax.get_title()
    assert_allclose(ax.lines[3].get_ydata(), 1e6 * table["amplitude"][0])
    press(figure, "right")
    assert_shows(ax, table.iloc[1])


@pytest.mark.parametrize("n_trials", [1, 4])
def test_an_unusable_trial_has_no_fit(cluster, n_trials):
    epochs, model = cluster
    gap = changed(epochs[:4], lambda data: data[3, 2, 45:47].fill(np.nan))[-n_trials:]
    with pytest.warns(RuntimeWarning, match="Not measured"):
        figure = mst.viz.browse_trials(model, gap)
    press(figure, "end")
    _, recorded, response, dot = (x.get_ydata() for x in figure.axes[0].lines[:4])
    assert np.isfinite(recorded).all()
    assert np.isnan([*response, *dot]).all()
    assert figure.axes[0].get_title().endswith("nonfinite\nNot measured")


def test_wrong_arguments_are_refused(cluster):
    epochs, model = cluster
    with pytest.raises(TypeError, match="fitted ComponentModel"):
        mst.viz.browse_trials(epochs, model)
    with pytest.raises(ValueError, match="from 0 to 29, got start=30"):
        mst.viz.browse_trials(model, epochs, start=30)
