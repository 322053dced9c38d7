"""Components that are timed from another event."""

import numpy as np
import pandas as pd
import pytest

import mne_singletrial as mst
from mne_singletrial.simulation import PlantedComponent, simulate_components
from tests.helpers import overlaps, recordings
from tests.helpers.arrays import assert_close, r, rms
from tests.helpers.several import (
    CHANNELS,
    P3_AND_PRESS,
    covered,
    fitted_press,
    p3_and_press,
    reaction_times,
    rows_of,
)


@pytest.mark.parametrize(("name", "least"), [("P3", 0.9), ("press", 0.65)])
def test_the_p3_and_the_press_are_told_apart(name, least):
    epochs, model = fitted_press()
    table = rows_of(model.measure(epochs), name)
    truth = table[f"true_latency_{name}"]
    offset = (table["latency"] - truth).mean()
    assert r(table["latency"], truth) > least
    assert abs(offset) < 0.015
    assert 0.84 <= covered(table, "latency", truth + offset) <= 0.96
    size = table[f"true_amplitude_{name}"].mean()
    assert table["amplitude_unshrunk"].mean() == pytest.approx(size, rel=0.2)
    assert model.templates_[name].get_peak(mode=P3_AND_PRESS[name].mode)[
        1
    ] == pytest.approx(truth.mean(), abs=0.02)


def test_a_trial_without_the_event_is_measured_for_the_others():
    epochs, model = fitted_press()
    table = model.measure(epochs)
    p3, press = (rows_of(table, name).loc[[3, 5]] for name in P3_AND_PRESS)
    assert press["status"].tolist() == ["no_event", "outside"]
    assert press[["latency", "amplitude", "gain"]].isna().all(axis=None)
    assert p3[["latency", "amplitude"]].notna().all(axis=None)
    assert model.measure(epochs[3])["status"].tolist() == [p3["status"][3], "no_event"]
    assert model.summarize(epochs, None)["n_trials"].tolist() == [150, 148]
    between = model.peak_to_peak(epochs, "P3", "press")
    assert between["status"][[3, 5]].tolist() == ["no_event", "outside"]
    truth = between["rt"] + between["true_latency_press"] - between["true_latency_P3"]
    assert covered(between, "interval", truth) >= 0.85


def test_a_group_without_the_event_is_compared_in_the_others():
    rt = np.where(np.arange(100) % 2, reaction_times(100), np.nan)
    epochs = p3_and_press(rt, conditions=["nogo", "go"] * 50)
    found = mst.MultiComponentModel(P3_AND_PRESS).fit(epochs).compare(epochs)
    assert set(found.loc["press", "status"]) == {"too_few"}
    assert (found.loc["P3", "p_value"] > 0.01).all()


def test_transform_and_residuals_put_each_component_in_its_place():
    epochs, model = fitted_press()
    shifts = epochs.metadata["true_shift_P3"]
    clean = p3_and_press(epochs.metadata["rt"], {"shifts": shifts}, noise=None)
    late = epochs.times > 0.35  # after the steady wave
    truth, data = clean.get_data()[..., late], epochs.get_data()[..., late]
    assert rms(model.transform(epochs).get_data()[..., late] - truth) < 0.5 * rms(truth)
    left = model.residuals(epochs, 0).get_data()[..., late]
    assert rms(left) == pytest.approx(rms(data - truth), rel=0.02)


@pytest.mark.slow
def test_later_presses_do_not_pose_as_another_p3():
    late = np.arange(300) % 2
    rt = reaction_times(300, 0.05) - 0.1 + 0.14 * late
    epochs = p3_and_press(rt, press={"scale": 4}, conditions=late)
    parts = {**P3_AND_PRESS, "P3": mst.Component(0.25, 0.6, "pos", "Cz")}
    at_peak = epochs.copy().crop(0.39, 0.41).get_data("Cz").mean(axis=(1, 2))
    assert at_peak[late == 1].mean() - at_peak[late == 0].mean() > 2e-6
    found = mst.MultiComponentModel(parts).fit(epochs).compare(epochs).loc["P3"]
    assert (found["p_value"] > 0.02).all()


def test_a_p3_that_follows_the_press_is_no_press():
    rt = reaction_times()
    epochs = p3_and_press(rt, {"shifts": 0.5 * (rt - 0.55)}, {"scale": 0})
    with pytest.warns(RuntimeWarning, match="no evidence.*around 'rt'"):
        model = mst.MultiComponentModel(P3_AND_PRESS).fit(epochs)
    assert model.components_["status"].tolist() == ["ok", "no_component"]


@pytest.mark.parametrize("sd", [0, 0.005])
def test_an_event_that_hardly_varies_is_named(sd):
    with pytest.warns(RuntimeWarning, match="'rt' vary too little"):
        table = mst.measure_components(
            p3_and_press(reaction_times(60, sd)), P3_AND_PRESS
        )
    assert set(rows_of(table, "press")["status"]) == {"confounded"}


def test_a_locked_component_can_be_alone():
    epochs = p3_and_press(reaction_times(), {"jitter": 0, "gain_sd": 0})
    table = mst.measure_components(epochs, {"press": P3_AND_PRESS["press"]})
    assert r(table["latency"], table["true_latency_press"]) > 0.65


@pytest.mark.parametrize(
    "spell",
    [
        lambda rt: pd.to_timedelta(rt, "s"),
        lambda rt: rt.astype("Float64"),
        lambda rt: rt.map(repr).replace("nan", "n/a"),
    ],
)
def test_times_are_read_however_they_are_stored(spell):
    epochs, model = fitted_press()
    epochs, expected = epochs[:8], model.measure(epochs[:8])["latency"]
    epochs.metadata = pd.DataFrame({"rt": spell(epochs.metadata["rt"])})
    assert_close(model.measure(epochs)["latency"], expected, 1e-6)


@pytest.mark.parametrize(
    ("metadata", "message"),
    [
        (lambda rt: {"rt": 1e3 * rt}, "only be milliseconds"),
        (lambda rt: {"rt": rt + 3e4}, "seconds from each epoch's time zero"),
        (lambda rt: {"RT": rt}, r"\(RT\), got lock='rt'"),
        (lambda rt: {"rt": ["fast"] * len(rt)}, "holds 'fast'"),
        (lambda rt: {"rt": rt * np.nan}, "got 0 of the 0"),
        (lambda rt: {"rt": rt + 1}, "got 0 of the 149"),
    ],
)
def test_wrong_times_are_refused(metadata, message):
    epochs = fitted_press()[0].copy()
    epochs.metadata = pd.DataFrame(metadata(epochs.metadata["rt"]))
    with pytest.raises(ValueError, match=f"component 'press'.*{message}"):
        mst.measure_components(epochs, P3_AND_PRESS)


def test_a_locked_window_needs_its_ends_in_seconds():
    with pytest.raises(TypeError, match="tmin must be a number"):
        mst.Component(None, 0.1, lock="rt")
    with pytest.raises(ValueError, match="longer than the epochs"):
        mst.measure_components(
            fitted_press()[0], {"a": mst.Component(-150, 170, lock="rt")}
        )


def test_trials_that_end_after_the_press_are_measured():
    epochs, model = fitted_press()
    ends = np.fmax(epochs.metadata["rt"].to_numpy() + 0.25, 0.7)
    ends[0] = 0.62  # its press is cut off
    gaps = np.where(epochs.times > ends[:, None, None], np.nan, 0)
    padded = epochs.copy().apply_function(lambda x: x + gaps, channel_wise=False)
    table = mst.measure_components(padded, P3_AND_PRESS)
    assert table["status"][1] == "outside"
    assert (
        r(
            rows_of(table, "P3")["latency"],
            rows_of(model.measure(epochs), "P3")["latency"],
        )
        > 0.95
    )


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:Left out, as outliers")
def test_a_p3_beside_a_face_and_a_press_in_real_noise():
    found = overlaps.p3_beside_press(1, 12e-6, 0.72)
    assert found.loc["together", "over the limit's"] < 1.2
    assert found.loc["together", "covered"] > 0.85 > found.loc["P3 alone", "covered"]
    assert abs(found.loc["together", "slope less planted"]) < 0.05


def test_a_steady_wave_under_the_peak_is_left_out_and_named():
    planted = {
        "steady": PlantedComponent("p3", scale=4, jitter=0, gain_sd=0),
        "P3": PlantedComponent("p3", scale=2, jitter=0.04),
        "press": PlantedComponent("press", scale=2, lock="rt"),
    }
    options = {"ch_names": CHANNELS, "sfreq": 128, "noise_rms": 3e-6, "random_state": 0}
    epochs = simulate_components(planted, metadata={"rt": reaction_times()}, **options)
    with pytest.warns(RuntimeWarning, match="lies on a steady one"):
        p3 = mst.MultiComponentModel(P3_AND_PRESS).fit(epochs).components_.loc["P3"]
    assert p3["amplitude"] == pytest.approx(24e-6, rel=0.25)
    assert p3["steady"] == pytest.approx(48e-6, rel=0.25)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:There is no evidence.*press|.*on a steady one")
@pytest.mark.filterwarnings("ignore:A few extreme trials")
def test_a_real_p3_follows_both_the_stimulus_and_the_response():
    epochs = recordings.p3((0.3, 30))["rt > 0"]
    parts = {**P3_AND_PRESS, "press": mst.Component(-0.15, 0.17, lock="rt")}
    model = mst.MultiComponentModel(parts).fit(epochs)
    slope = model.regress(epochs, "rt").loc["P3", "latency", "rt"]
    assert 0 < slope["slope_low"] < slope["slope_high"] < 1
