import mne.stats.erp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.signal import find_peaks
from scipy.stats import norm

import mne_singletrial as mst
from mne_singletrial.simulation import simulate_epochs
from tests.helpers import recordings
from tests.helpers.arrays import as_epochs

TIMES = np.arange(126) / 250


def bump(latency, height=1.0, sd=0.025):
    return height * np.exp(-(((TIMES - latency) / sd) ** 2) / 2)


def measure(trial, tmin=0.1, tmax=0.4, **options):
    return mst.measure_peaks(as_epochs([trial]), tmin, tmax, **options).iloc[0]


@given(
    st.floats(0.22, 0.28),
    st.sampled_from([-1e-13, -4e-6, 7.0]),
    st.floats(0.2, 0.8),
    st.booleans(),
)
def test_gaussian_is_measured_between_samples(latency, height, fraction, absolute):
    mode = "abs" if absolute else "pos" if height > 0 else "neg"
    row = measure(
        bump(latency, height), mode=mode, area_fraction=fraction, peak_fraction=fraction
    )
    half_width = 0.025 * np.sqrt(-2 * np.log(fraction))
    assert row["status"] == "ok"
    assert row["latency"] == pytest.approx(latency, abs=2e-5)
    assert row["amplitude"] / height == pytest.approx(1, rel=1e-4)
    assert row["mean_amplitude"] / height == pytest.approx(
        0.025 * np.sqrt(2 * np.pi) / 0.304, rel=1e-3
    )
    assert row["fractional_area_latency"] == pytest.approx(
        norm.ppf(fraction, latency, 0.025), abs=2e-4
    )
    assert row["fractional_peak_onset"] == pytest.approx(latency - half_width, abs=2e-4)
    assert row["fractional_peak_offset"] == pytest.approx(
        latency + half_width, abs=2e-4
    )


@pytest.mark.skipif(
    not hasattr(mne.stats.erp, "compute_peak"), reason="needs a newer MNE"
)
@pytest.mark.parametrize(
    ("mode", "tmin", "tmax"),
    [("neg", 0.05, 0.15), ("pos", 0.13, 0.25), ("abs", 0.05, 0.128)],
)
def test_agrees_with_mne_on_a_noiseless_trial(mode, tmin, tmax):
    epochs = simulate_epochs(shifts=[0.0013], noise=None, sfreq=1000, random_state=0)
    ours = mst.measure_peaks(epochs, tmin, tmax, mode=mode).iloc[0]
    erp, options = mne.stats.erp, {"start": tmin, "stop": tmax, "mode": mode}
    theirs = {
        **erp.compute_frac_peak_latency(epochs.average(), **options).iloc[0],
        **erp.compute_frac_area_latency(epochs.average(), **options).iloc[0],
        **erp.compute_peak(epochs.average(), **options).iloc[0],
    }
    assert ours["amplitude"] / theirs["amplitude"] == pytest.approx(1, rel=1e-3)
    for name in (
        "latency",
        "fractional_area_latency",
        "fractional_peak_onset",
        "fractional_peak_offset",
    ):
        assert ours[name] == pytest.approx(theirs[name], abs=1e-3)
    assert ours["mean_amplitude"] / epochs.crop(
        tmin, tmax
    ).get_data().mean() == pytest.approx(1)


def test_trough_above_zero_is_found():
    row = measure(5 - bump(0.2, 2), mode="neg")
    assert (row["status"], row["latency"], row["amplitude"]) == (
        "ok",
        pytest.approx(0.2),
        pytest.approx(3),
    )
    assert np.isnan(
        row[["fractional_area_latency", "fractional_peak_onset"]].astype(float)
    ).all()


@pytest.mark.parametrize("mode", ["neg", "pos", "abs"])
@pytest.mark.parametrize(
    "trial",
    [
        TIMES - 0.25,
        -TIMES,
        np.floor(TIMES * 20),
        bump(0.42),
        -bump(0.0985),
        1 + bump(0.02, sd=0.005),
    ],
    ids=[
        "rising",
        "falling",
        "stairs",
        "peak after",
        "peak just before",
        "level in window",
    ],
)
@pytest.mark.filterwarnings("ignore:The trials drift")  # as a ramp does
def test_no_peak_is_made_up(trial, mode):
    row = measure(trial, mode=mode)
    assert row["status"] == "edge"
    assert np.isnan(
        [row["latency"], row["amplitude"], row["fractional_peak_onset"]]
    ).all()
    assert np.isfinite(row["mean_amplitude"])


def test_local_peak_beats_a_higher_edge():
    assert measure(bump(0.2) + bump(0.43, 9), mode="pos")["latency"] == pytest.approx(
        0.2, abs=1e-4
    )


def test_clipped_peak_is_at_the_middle_of_its_top():
    row = measure(np.minimum(bump(0.2), 0.7), mode="pos")
    assert (row["latency"], row["amplitude"]) == pytest.approx((0.2, 0.7))


def test_flank_outside_the_window_is_not_guessed():
    row = measure(bump(0.11), mode="pos")
    assert np.isnan(row["fractional_peak_onset"])
    assert row["fractional_peak_offset"] == pytest.approx(0.1394, abs=2e-4)


@given(st.integers(0, 1000))
def test_peak_in_noise_is_one_that_scipy_finds(seed):
    trial = np.convolve(
        np.random.default_rng(seed).normal(size=140), np.hanning(15), "valid"
    )
    row, found = measure(trial, None, None, mode="pos"), find_peaks(trial)[0]
    assert np.abs(TIMES[found] - row["latency"]).min() <= 0.002
    assert row["amplitude"] >= trial[found].max()


def test_noise_gives_latencies_with_no_preferred_time():
    noise = simulate_epochs(gains=np.zeros(1000), random_state=0)
    counts, _ = np.histogram(mst.measure_peaks(noise, 0, 0.5)["latency"], 5, (0, 0.5))
    assert counts.sum() == 1000
    assert counts.min() > 150


def test_mean_of_channels():
    trials = [[bump(0.2, 1), bump(0.2, 3), 0 * TIMES]] * 2 + [
        [bump(0.2), 0 * TIMES, 0 * TIMES]
    ]
    with pytest.warns(RuntimeWarning, match=r"epoch 2 \(flat\)"):
        table = mst.measure_peaks(as_epochs(trials), 0.1, 0.4, combine="mean")
    assert table["channel"].tolist() == ["mean"] * 3
    assert table["status"].tolist() == ["ok", "ok", "flat"]
    assert table["amplitude"][0] == pytest.approx(4 / 3)


def test_mean_that_cancels_has_no_peak():
    epochs = simulate_epochs("n170", 3, random_state=0).set_eeg_reference()
    with pytest.warns(RuntimeWarning, match="flat"):
        table = mst.measure_peaks(epochs, 0.1, 0.2, combine="mean")
    assert set(table["status"]) == {"flat"}


def test_mean_of_mixed_units_is_refused():
    epochs = as_epochs([[bump(0.2), bump(0.3)]]).set_channel_types(
        {"E1": "mag"}, on_unit_change="ignore"
    )
    with pytest.raises(ValueError, match="one unit, got eeg, mag"):
        mst.measure_peaks(epochs, 0.1, 0.4, combine="mean")


def test_real_laser_trials():
    table = mst.measure_peaks(recordings.laser(), 0.12, 0.28, mode="neg")
    assert table["latency"].median() == pytest.approx(0.19, abs=0.015)


AREAS = {
    "signed_area": "intg",
    "positive_area": "pos",
    "negative_area": "neg",
    "rectified_area": "abs",
}


@given(st.floats(0.1, 5), st.floats(0.1, 5), st.sampled_from(["neg", "pos", "abs"]))
def test_areas_of_two_gaussians(crest, trough, mode):
    row = measure(bump(0.17, crest, 0.01) - bump(0.32, trough, 0.015), mode=mode)
    above, below = np.sqrt(2 * np.pi) * np.array([0.01 * crest, 0.015 * trough])
    expected = [above - below, above, below, above + below]
    assert row[list(AREAS)].tolist() == pytest.approx(expected, abs=1e-7)


@pytest.mark.filterwarnings("ignore:The trials drift")  # as a ramp does
def test_a_window_without_a_peak_has_areas():
    row = measure(TIMES - 0.2)
    assert row["status"] == "edge"
    assert row[list(AREAS)].tolist() == pytest.approx([0.015, 0.02, 0.005, 0.025])


@pytest.mark.skipif(
    not hasattr(mne.stats.erp, "compute_area"), reason="needs a newer MNE"
)
def test_areas_of_real_trials_agree_with_mne():
    epochs = recordings.laser()[:5]
    table = mst.measure_peaks(epochs, 0.125, 0.5)
    for trial, evoked in enumerate(epochs.iter_evoked()):
        for name, mode in AREAS.items():
            area = mne.stats.erp.compute_area(evoked, 0.125, 0.5, mode=mode)["area"][0]
            # MNE's negative area is below zero, and ERPLAB's is not.
            assert table[name][trial] / area == pytest.approx(1 - 2 * (mode == "neg"))


def test_noise_has_no_signed_area_but_a_rectified_one():
    noise = np.random.default_rng(0).normal(size=(400, len(TIMES)))
    means = mst.measure_peaks(as_epochs(noise), 0.1, 0.4)[list(AREAS)].mean()
    assert means["signed_area"] == pytest.approx(0, abs=0.005)
    assert means["rectified_area"] == pytest.approx(0.3 * np.sqrt(2 / np.pi), rel=0.02)


def test_an_average_is_measured_as_one_trial():
    epochs = mst.simulation.simulate_epochs("n170", 20, snr=2, random_state=0)
    evoked = epochs.average().shift_time(0.001)
    row = mst.measure_peaks(evoked, 0.1, 0.25, "neg", picks="P8").iloc[0]
    _, time, height = evoked.pick("P8").get_peak(
        None, 0.1, 0.25, "neg", False, False, True
    )
    assert row["latency"] == pytest.approx(time, abs=0.5 / evoked.info["sfreq"])
    assert row["amplitude"] == pytest.approx(height, rel=0.02)
    assert row["condition"] == evoked.comment
