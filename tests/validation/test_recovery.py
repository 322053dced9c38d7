"""The recovery check against data whose truth is known."""

from functools import cache

import mne
import numpy as np
import pandas as pd
import pytest
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer

import mne_singletrial as mst
from tests.helpers import faces
from tests.helpers.arrays import as_raw, r, rms
from tests.helpers.containers import assert_same, changed, make

WINDOW = (0.05, 0.25, "neg")
QUICK = {"methods": [], "n_runs": 1}


def simulate(n_trials=None, **options):
    return mst.simulation.simulate_epochs(
        "n100", n_trials, **{"random_state": 0, **options}
    )


def the_average(epochs):
    data = epochs.get_data()
    return np.broadcast_to(data.mean(axis=0), data.shape)


def every_other_dropped(epochs):
    return epochs[::2]


@cache
def checked():
    epochs = simulate(200, snr=1, jitter=0.012)
    unchanged = make_pipeline(mst.ToArray(), FunctionTransformer())
    methods = ["wavelet", the_average, unchanged, every_other_dropped]
    return epochs, mst.check_recovery(epochs, *WINDOW, methods=methods, n_runs=2)


@pytest.mark.slow
def test_it_predicts_what_methods_really_achieve():
    epochs, result = checked()
    tables = {
        "component": result.model.measure(epochs),
        "peaks": mst.measure_peaks(epochs, 0.06, 0.14, mode="neg"),
    }
    for method, table in tables.items():
        for name in ("latency", "amplitude"):
            real = r(table[name], table[f"true_{name}"])
            assert result.table.loc[method, f"{name}_r"] == pytest.approx(
                real, abs=0.12
            )
    ours = result.table.loc["component"]
    assert ours["latency_coverage"] == pytest.approx(0.9, abs=0.05)
    assert ours["latency_effect"] == pytest.approx(1, abs=0.15)
    assert ours["null_ok"] == 0
    assert result.table.loc["peaks", "null_ok"] > 0.9
    assert result.table.loc["constant", "latency_error"] == pytest.approx(
        0.012, rel=0.2
    )


def test_residuals_are_as_large_as_the_noise_where_the_response_was():
    options = {"snr": 3, "jitter": 0.02}
    epochs, silent = simulate(300, **options), simulate(gains=np.zeros(300))
    model = mst.ComponentModel(*WINDOW).fit(epochs)
    size = rms(silent.get_data(tmin=0.05, tmax=0.25))
    drawn = model.residuals(epochs, 0).get_data(tmin=0.05, tmax=0.25)
    assert rms(drawn) == pytest.approx(size, rel=0.03)
    assert rms(epochs.subtract_evoked().get_data(tmin=0.05, tmax=0.25)) > 1.3 * size


@pytest.mark.slow
def test_the_average_for_every_trial_keeps_nothing():
    row = checked()[1].table.loc["the_average"]
    kept = [
        f"{a}_{b}" for a in ("latency", "amplitude") for b in ("r", "slope", "effect")
    ]
    assert row[kept].abs().max() < 1e-6


def test_the_users_pipelines_and_callables_join():
    table = checked()[1].table
    pd.testing.assert_series_equal(
        table.loc["Pipeline"], table.loc["peaks"], check_names=False
    )
    assert table.loc["every_other_dropped", "measured"] == pytest.approx(0.5, abs=0.03)


@pytest.mark.parametrize(
    ("options", "verdict"),
    [
        ({"snr": 3, "jitter": 0.015}, "latency"),
        ({"snr": 3, "jitter": 0.015, "gain_sd": 0}, "latency"),
        ({"snr": 1, "jitter": 0, "gain_sd": 0.4}, "amplitude"),
        ({"snr": 0.08}, "average"),
        ({"gains": np.zeros(200)}, "none"),
    ],
)
def test_each_verdict(options, verdict):
    result = mst.check_recovery(simulate(200, **options), *WINDOW, **QUICK)
    assert result.verdict == verdict
    usable = {"latency": 3, "amplitude": 2, "average": 1, "none": 0}[verdict]
    assert result.uses["usable"].tolist() == [k >= 3 - usable for k in range(3)]
    assert ("You can use each trial's" in str(result)) == (usable > 1)
    assert result.table["latency_r"].isna().all() == (verdict == "none")
    assert all(ax.get_xlabel() for ax in result.plot().axes)


@pytest.mark.slow
def test_a_trough_at_zero_does_not_spoil_the_verdict():
    epochs = simulate(100, snr=3, jitter=0.015)
    depth = mst.ComponentModel(*WINDOW).fit(epochs).amplitude_
    result = mst.check_recovery(
        epochs.apply_function(lambda x: x - depth), *WINDOW, methods=[]
    )
    assert result.table.loc["component", "amplitude_r"] > 0.6
    assert result.verdict == "latency"


def test_the_default_methods_and_a_recording_without_a_baseline():
    epochs = simulate(20, snr=3)
    names = ["component", "peaks", "wavelet", "iterative-ica", "subspace", "constant"]
    assert (
        epochs.singletrial.check_recovery(*WINDOW, n_runs=1).table.index.tolist()
        == names
    )
    with pytest.warns(RuntimeWarning, match="subspace filter is left out"):
        result = mst.check_recovery(
            epochs.crop(0), *WINDOW, methods="subspace", n_runs=1
        )
    assert "subspace" not in result.table.index


@pytest.mark.slow
def test_a_quieter_recording_as_noise_predicts_better_recovery():
    epochs = simulate(60, snr=0.5)
    quiet = simulate(gains=np.zeros(60), noise_rms=1e-6, random_state=1)
    raw = as_raw(quiet.get_data().ravel()).rename_channels({"E0": "Cz"})
    own, *given = (
        mst.check_recovery(epochs, *WINDOW, noise=noise, **QUICK).table["latency_error"]
        for noise in (None, quiet, raw)
    )
    assert all(errors["component"] < own["component"] / 2 for errors in given)
    with pytest.raises(
        ValueError, match="room for 10 usable trials, but the check needs 60"
    ):
        mst.check_recovery(epochs, *WINDOW, noise=quiet[:10])


@pytest.mark.slow
def test_awkward_data_units_and_workers_change_nothing():
    epochs = changed(make("Epochs"), lambda data: data[2].fill(np.nan))
    epochs.set_eeg_reference(projection=True).apply_proj()
    before, tables = epochs.copy(), []
    for factor, n_jobs in ((1, None), (1e6, 2)):
        trials = (
            epochs if factor == 1 else epochs.copy().apply_function(lambda x: 1e6 * x)
        )
        with pytest.warns(RuntimeWarning, match="epoch 2 ") as caught:
            result = mst.check_recovery(
                trials, 0.06, 0.28, "neg", n_jobs=n_jobs, **QUICK
            )
        assert len(caught) == 1
        tables.append(result.table.drop(columns=["amplitude_error", "null_amplitude"]))
    pd.testing.assert_frame_equal(*tables, rtol=1e-3)
    assert_same(epochs, before)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"methods": ["pca"]}, "methods='pca'"),
        ({"methods": [mst.WaveletDenoiser]}, "instances"),
        ({"methods": {"mine": len}}, "In the method 'mine': .* got int"),
        ({"n_runs": 0}, "n_runs=0"),
        ({"noise": "rest.fif"}, "In noise"),
    ],
)
def test_wrong_arguments(options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        mst.check_recovery(simulate(20, snr=3), *WINDOW, **options)


@pytest.mark.slow
def test_it_predicts_real_faces_in_real_noise():
    found = faces.predicted_and_real(2, 0.5, n_runs=2)
    assert abs(found["latency, predicted less real"]) < 0.1


def test_the_report_has_each_part_and_keeps_text_as_text(tmp_path):
    epochs, result = checked()
    epochs = epochs.copy()
    epochs.metadata = pd.DataFrame({"<u>": ["<script>a()", "b"] * 100})
    report = mne.Report()
    assert (
        mst.add_to_report(report, epochs, result, by="<u>", title='"><img src=x>')
        is report
    )
    report.save(tmp_path / "report.html", open_browser=False)
    page = (tmp_path / "report.html").read_text("utf-8")
    parts = [
        "You can use each trial",
        "Trials before and after",
        "Template",
        "Jitter (ms)",
        "Comparison",
        "Recovery check",
        "Trials by status",
        "seed was 0",
        "Zouridakis",
    ]
    positions = [page.index(part, page.index("<body")) for part in parts]
    assert positions == sorted(positions)
    assert "&lt;script&gt;a()" in page
    assert not any(text in page for text in ("<script>a()", "<img src=x", "<u>"))
    with pytest.raises(ValueError, match="by='rt'"):
        mst.add_to_report(empty := mne.Report(), epochs, result, by="rt")
    assert len(empty) == 0
