"""The check must fail a wrong model, and pass a right one."""

from functools import cache

import mne
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import mne_singletrial as mst
from mne_singletrial.simulation import PlantedComponent, simulate_components
from mne_singletrial.validation._diagnostics import as_call
from mne_singletrial.validation._diagnostics_math import Timing, disagreement
from tests.helpers import faces, real_p3, recordings, several
from tests.helpers.arrays import r

QUICK = {"methods": [], "n_runs": 1}
BOTH_PEAKS = (0.1, 0.32, "neg", "P8")


def run_the_mend(check, test, epochs):
    call = check.diagnostics.loc[test, "mend"].partition(": ")[2]
    return eval(call, {"mst": mst, "epochs": epochs}).fit(epochs)


def test_a_mend_keeps_every_option_of_the_other_components():
    components = {
        "plain": mst.Component(None, 0.1),
        "full": mst.Component(
            -0.1,
            0.2,
            "neg",
            "C3",
            lock="rt",
            contrast=("left", "right"),
            max_shift=0.03,
            peak_range=(-0.05, 0),
        ),
    }
    assert eval(as_call(components), {"mst": mst}).components == components


def timing(truth, noise, sd):
    reliability = 1 / (1 + sd**2)
    return Timing(reliability * (truth + noise), np.full(len(truth), 1 - reliability))


@settings(max_examples=10, derandomize=True, deadline=None)
@given(st.floats(0, 1), st.floats(0.3, 0.6), st.floats(0.6, 1.6))
def test_disagreement_estimates_the_real_coverage(correlation, sd, stretch):
    followed, own, noise, extra = np.random.default_rng(0).normal(size=(4, 20_000))
    truth = correlation * followed + np.sqrt(1 - correlation**2) * own
    model = timing(followed, sd * noise, sd)
    # The second fit has the model's noise in it, where they see the same wave.
    shared = sd * noise * correlation
    second = timing(truth, shared + np.sqrt(1 - shared.var()) * extra, 1)
    second = Timing(stretch * second.mean, stretch**2 * second.variance)
    real = np.mean(np.abs(model.mean - truth) < 1.645 * np.sqrt(model.variance))
    found = disagreement(model, second, 1, 10, 0.9)
    assert found.coverage == pytest.approx(real, abs=0.03)


@pytest.mark.slow
def test_peaks_that_move_apart_are_a_misfit_and_the_mend_works():
    epochs = several.peaks(correlation=0)
    check = mst.check_recovery(epochs, *BOTH_PEAKS, **QUICK)
    assert check.verdict == "misfit"
    assert "mst.MultiComponentModel({" in " ".join(str(check).split())
    table = check.model.measure(epochs)
    real = min(
        several.covered(
            table, "latency", shift - shift.mean() + table["latency"].mean()
        )
        for shift in (table["true_shift_N1"], table["true_shift_P2"])
    )
    assert check.diagnostics.loc["parts", "coverage"] == pytest.approx(real, abs=0.15)
    mended = several.rows_of(
        run_the_mend(check, "parts", epochs).measure(epochs), "N170"
    )
    after, before = (np.std(x["latency"] - x["true_shift_N1"]) for x in (mended, table))
    assert after < 0.75 * before


def test_peaks_that_move_as_one_pass():
    together = {"jitter": 0.015}
    epochs = several.peaks(n1=together, p2=together, correlation=1)
    check = mst.check_recovery(epochs, *BOTH_PEAKS, **QUICK)
    assert check.verdict == "latency"
    assert check.diagnostics["status"].to_dict() == {
        "parts": "ok",
        "response": "not_tested",
        "conditions": "not_tested",
        "ocular": "not_tested",
        "window": "ok",
    }


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("jitter", [0, 0.015])
def test_a_clean_wave_on_one_channel_is_not_failed_for_a_trifle(jitter, seed):
    epochs = mst.simulation.simulate_epochs(
        "n100", 200, snr=3, jitter=jitter, random_state=seed
    )
    check = mst.check_recovery(epochs, 0.05, 0.25, "neg", **QUICK)
    assert "misfit" not in set(check.diagnostics["status"])


@pytest.mark.slow
def test_a_real_face_in_real_noise_is_neither_misfit_nor_ocular():
    # This person's largest trough is on the forehead, as a mirror of the P2.
    check = mst.check_recovery(faces.planted(11), *faces.WINDOW, "neg", **QUICK)
    assert (check.model.channel_, check.verdict) == ("Fp2", "latency")


@pytest.mark.slow
def test_a_press_in_the_window_is_a_misfit_until_it_is_modelled():
    epochs = several.p3_and_press(several.reaction_times(), press={"scale": 4})
    alone = mst.check_recovery(epochs, 0.25, 0.6, "pos", "Pz", rt="rt", **QUICK)
    table = alone.model.measure(epochs)
    assert several.covered(table, "latency", table["true_latency_P3"]) < 0.7
    assert alone.verdict == alone.diagnostics.loc["response", "status"] == "misfit"
    assert alone.diagnostics.loc["response", "p_value"] < 0.01
    assert "lock='rt'" in alone.diagnostics.loc["response", "mend"]

    epochs, right = several.fitted_press()
    before = right.measure(epochs)
    checks = mst.check_model(right, epochs, rt="rt", n_runs=1)
    pd.testing.assert_frame_equal(right.measure(epochs), before)
    assert list(checks) == ["P3", "press"]
    assert checks["P3"].verdict == "latency"
    assert checks["P3"].diagnostics.loc["response", "status"] == "ok"
    for name, check in checks.items():
        table = several.rows_of(before, name).dropna(subset="latency")
        real = r(table["latency"], table[f"true_shift_{name}"])
        assert check.table.loc["component", "latency_r"] == pytest.approx(real, abs=0.1)
    page = "".join(mst.add_to_report(mne.Report(), epochs, checks["press"]).html)
    assert "around &#x27;rt&#x27;" in page
    assert "lacks the event" in page


@pytest.mark.slow
def test_response_times_without_a_wave_find_nothing():
    epochs = several.p3_and_press(several.reaction_times(80), press={"scale": 0})
    check = mst.check_recovery(epochs, 0.32, 0.6, "pos", "Pz", rt="rt", **QUICK)
    assert check.diagnostics.loc["response", "status"] == "ok"


@cache
def n100(scaled=1):
    gains = np.random.default_rng(0).normal(1, 0.25, 120) * np.tile([1, scaled], 60)
    return mst.simulation.simulate_epochs(
        "n100",
        120,
        snr=3,
        jitter=0.012,
        conditions=["a", "b"] * 60,
        gains=gains,
        random_state=0,
    )


@pytest.mark.slow
@pytest.mark.parametrize(
    ("added", "scaled", "status"), [(0, 1.5, "ok"), (12e-6, 1, "misfit")]
)
def test_conditions_fail_by_an_added_wave_and_not_by_their_size(added, scaled, status):
    epochs, is_second = n100(scaled).copy(), (np.arange(120) % 2)[:, None, None]
    slow = (
        added * np.exp(-(((epochs.times - 0.15) / 0.1) ** 2) / 2) * (epochs.times > 0)
    )
    epochs.apply_function(lambda x: x + is_second * slow, channel_wise=False)
    check = mst.check_recovery(epochs, 0.05, 0.25, "neg", **QUICK)
    assert check.diagnostics.loc["conditions", "status"] == status
    assert check.uses["usable"].tolist() == [True, status == "ok", True]
    if status == "misfit":
        model = run_the_mend(check, "conditions", epochs)
        mended = mst.check_model(model, epochs, n_runs=1)["wave"]
        assert mended.diagnostics.loc["conditions", "status"] == "ok"


def test_the_lasers_dependence_on_its_window_is_told():
    check = mst.check_recovery(recordings.laser(), 0.12, 0.28, "neg", **QUICK)
    assert check.diagnostics.loc["window", "status"] == "caution"
    assert "window" in check.headline
    assert "SD of the amplitudes" in check.grounds


@pytest.mark.slow
@pytest.mark.parametrize("has_eog", [True, False])
def test_a_blink_after_the_press_is_an_artifact(has_eog):
    epochs = real_p3.with_blinks_after_presses(150e-6)
    epochs = epochs if has_eog else epochs.pick("eeg")
    with pytest.warns(RuntimeWarning, match="looks ocular"):
        model = mst.ComponentModel(0.2, 0.7, "pos").fit(epochs)
    checks = mst.check_model(model, epochs, n_runs=1)
    assert checks.verdict == "artifact"
    assert "ICA" in checks["component"].grounds


def test_a_blink_is_known_by_a_channel_that_is_only_named_veog():
    epochs = real_p3.with_blinks_after_presses(150e-6).pick(["Fz", "Cz", "Pz", "EOG1"])
    epochs.rename_channels({"EOG1": "VEOG"})
    epochs.set_channel_types({"VEOG": "eeg"}, on_unit_change="ignore")
    with pytest.warns(RuntimeWarning, match="as large on VEOG"):
        mst.ComponentModel(0.55, 0.75, "pos", "Fz").fit(epochs)


@pytest.mark.slow
def test_the_real_p3_passes():
    check = mst.check_recovery(recordings.p3((0.3, 30)), 0.2, 0.7, "pos", **QUICK)
    assert check.diagnostics.loc["ocular", "status"] == "ok"
    assert check.verdict == "latency"


def test_a_frontal_wave_of_the_brain_is_not_ocular():
    names = ["Fp1", "Fp2", "F7", "Fz", "F8", "Cz", "Pz", "O1"]
    pattern = np.array([0.7, 0.7, 0.4, 1, 0.4, 0.8, 0.3, 0])
    times = np.arange(80) / 128
    wave = 1e-5 * np.outer(pattern, np.exp(-(((times - 0.3) / 0.04) ** 2) / 2))
    p3a = mne.EvokedArray(wave, mne.create_info(names, 128, "eeg"))
    epochs = simulate_components(
        {"P3a": PlantedComponent(p3a, jitter=0.02)},
        60,
        ch_names=names,
        sfreq=128,
        random_state=0,
    )
    check = mst.check_recovery(epochs, 0.15, 0.45, "pos", "Fp1", **QUICK)
    assert check.diagnostics.loc["ocular", "status"] == "ok"


@pytest.mark.slow
def test_the_models_own_settings_are_checked():
    def coverage(**settings):
        model = mst.ComponentModel(0.05, 0.25, "neg", **settings).fit(n100())
        table = mst.check_model(model, n100(), by=None, n_runs=1)["component"].table
        return table.loc["component", "latency_coverage"]

    assert coverage(level=0.5) == pytest.approx(0.5, abs=0.12)
    with pytest.warns(RuntimeWarning, match="too large for the range"):
        assert coverage(max_shift=0.005) < 0.8


def test_noise_has_no_diagnostics():
    epochs = mst.simulation.simulate_epochs(gains=np.zeros(40), random_state=0)
    check = mst.check_recovery(epochs, 0.05, 0.25, **QUICK)
    assert set(check.diagnostics["status"]) == {"not_tested"}


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"rt": "time"}, "rt must name a column"),
        ({"rt": [0.5]}, "rt must name a column"),
        ({"by": "hand"}, "by='hand'"),
        ({"model": mst.WaveletDenoiser()}, "got WaveletDenoiser"),
        ({"model": mst.ComponentModel(0, 0.2)}, "not fitted"),
        ({"inst": n100()[:5]}, "at least 8 usable trials"),
    ],
)
def test_wrong_arguments(options, message):
    model = mst.ComponentModel(0.05, 0.25).fit(n100()[:20])
    with pytest.raises((ValueError, TypeError), match=message):
        mst.check_model(**{"model": model, "inst": n100()[:20], **options})
