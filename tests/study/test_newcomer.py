"""A person who was not in the study: their trials, and their standing in the norm."""

from functools import cache

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import mne_singletrial as mst
from mne_singletrial.simulation import PlantedComponent
from mne_singletrial.study._group_math import against_norm
from tests.helpers import experiments, late
from tests.helpers.studies import DELAY, N1, NAMES, oddball, people, person, study

CONTROLS = "group == 'control'"


@cache
def norms():
    rng = np.random.default_rng(0)
    everyone = {k: person(50 + k, 24, rng.normal(0, 0.006)) for k in range(12)}
    return mst.measure_study(everyone, N1, check=False)


@pytest.mark.parametrize("n_trials", [1, 2, 4, 5, 9, 40])
def test_any_number_of_trials_is_measured(n_trials):
    epochs = person(20, late=0.015)[:n_trials]
    before, table = epochs.get_data(), norms().measure(epochs)
    np.testing.assert_array_equal(epochs.get_data(), before)
    assert table.columns.tolist() == norms().trials.columns[1:].tolist()
    errors = table["latency"] - table["true_latency_N1"]
    assert len(table) == n_trials
    assert errors.abs().median() < 0.01
    assert (table["latency_high"] - table["latency_low"]).between(0.004, 0.06).all()


@pytest.mark.slow
@pytest.mark.parametrize("n_trials", [1, 3, 6])
def test_the_intervals_of_few_trials_hold_the_truth(n_trials):
    rng = np.random.default_rng(n_trials)
    table = pd.concat(
        norms().measure(person(100 + k, n_trials, rng.normal(0, 0.006)))
        for k in range(120 // n_trials)
    )
    for name in ("latency", "amplitude"):
        ends = table[f"{name}_low"], table[f"{name}_high"]
        assert table[f"true_{name}_N1"].between(*ends).mean() > 0.82


def test_a_late_person_is_flagged_and_a_usual_one_is_not():
    usual, slow = (
        norms().compare_person(person(21, 12, x)).loc["N1", "latency"]
        for x in (0, 0.03)
    )
    assert usual["p_value"] > 0.2
    assert slow["p_value"] < 0.01
    assert slow["percentile_low"] < slow["percentile"] > 99
    assert slow["estimate"] - usual["estimate"] == pytest.approx(0.03, abs=0.004)
    values = norms().summarize(None)["latency"]
    assert [slow["norm"], slow["norm_sd"]] == pytest.approx(
        [values.mean(), values.std()]
    )


def test_a_person_without_the_response_does_not_look_usual():
    epochs = person(22, 20, N1=PlantedComponent("n1", scale=0))
    table = norms().compare_person(epochs).loc["N1"]
    assert table.loc["amplitude", "p_value"] < 0.01
    assert table.loc["latency", "status"] != "ok"


def test_the_norm_is_of_the_persons_conditions_or_of_those_selected():
    epochs = person(23)
    first, second = (
        study().compare_person(epochs[x]).loc[("N1", "latency"), "norm"] for x in "ab"
    )
    assert second - first == pytest.approx(DELAY, abs=0.003)
    with pytest.warns(RuntimeWarning, match="Left out, with no trial in select"):
        assert set(study().compare_person(epochs, select=CONTROLS)["n_people"]) == {4}
    epochs.event_id = {"x": 1, "y": 2}
    with pytest.warns(RuntimeWarning, match="has no condition x, y"):
        study().compare_person(epochs)


def test_a_member_is_left_out_of_their_own_norm():
    with pytest.warns(RuntimeWarning, match="trials of 03, who is left out"):
        table = study().compare_person(people()["03"][:10])
    assert set(table["n_people"]) == {len(NAMES) - 1}


def test_a_saved_study_and_a_file_give_the_same(tmp_path):
    epochs = person(24, 3)
    epochs.save(tmp_path / "new-epo.fif", fmt="double")
    norms().save(tmp_path / "norms.npz")
    saved = mst.read_study(tmp_path / "norms.npz")
    for method in (mst.Study.measure, mst.Study.compare_person):
        pd.testing.assert_frame_equal(
            method(saved, tmp_path / "new-epo.fif"),
            method(norms(), epochs),
            check_dtype=False,
        )


@pytest.mark.parametrize("n_trials", [3, 12])
def test_other_channels_and_another_rate(n_trials):
    channel = norms().components["N1"].channel
    epochs = person(25, n_trials, 0.01, ("Cz", "P8", "O2", "P7"))
    expected = norms().measure(epochs)["latency"]
    other = epochs.resample(100).drop_channels("P7" if channel != "P7" else "P8")
    found = norms().measure(other.crop(-0.15, 0.45).apply_baseline())["latency"]
    assert np.abs(found - expected).mean() < 0.005


def test_recordings_that_are_unlike_the_studys():
    epochs = person(26, 8)
    with pytest.warns(RuntimeWarning, match="low-pass filter is 10 Hz in these epochs"):
        norms().measure(epochs.copy().filter(None, 10, method="iir"))
    with pytest.raises(ValueError, match="unit"):
        norms().measure(epochs.copy().apply_function(lambda x: 1e6 * x))
    with pytest.raises(ValueError, match="none of the study's channels"):
        norms().measure(person(26, 8, channels=("Fz", "Cz")))
    with pytest.raises(ValueError, match=r"outside|within|window"):
        norms().measure(epochs.copy().crop(None, 0.15))
    with pytest.raises(TypeError, match="Epochs"):
        norms().measure(epochs.average())
    alone = mst.measure_study(people(), N1, borrow=False, check=False)
    with pytest.raises(ValueError, match="borrow=True"):
        alone.measure(epochs)


@pytest.mark.parametrize("n_trials", [2, 6, 30])
def test_a_contrast(n_trials):
    component = {"P3": mst.Component(0.25, 0.6, "abs", "Pz", contrast=("a", "b"))}
    everyone = {k: oddball(k, 40, 2) for k in range(8)}
    found = mst.measure_study(everyone, component, check=False)
    epochs = oddball(30, n_trials, 2, 0.04)
    table = found.compare_person(epochs, measures=["latency", "gain"]).loc["P3"]
    truth = epochs["b"].metadata["true_latency_P3"].mean()
    for (_, row), value in zip(table.iterrows(), (truth, 1), strict=True):
        assert abs(row["estimate"] - value) < 1.5 * (
            row["estimate_high"] - row["estimate"]
        )
    only_targets = found.measure(epochs["b"])
    assert only_targets["latency"].notna().all()
    standing = found.compare_person(epochs["b"]).loc["P3"]
    assert standing.loc["amplitude", "status"] == "too_few"


@settings(max_examples=30, deadline=None)
@given(st.integers(0, 1000), st.integers(3, 30), st.floats(-4, 4), st.floats(0, 3))
def test_the_test_is_a_pooled_t_test_and_an_error_only_weakens_it(
    seed, n, value, error
):
    values, errors = np.random.default_rng(seed).normal(size=n), np.full(n, 0.1)
    exact, rough = (against_norm(value, x, values, errors, 0.9) for x in (0, error))
    assert exact.p_value == pytest.approx(stats.ttest_ind([value], values).pvalue)
    assert rough.p_value >= exact.p_value
    assert 0 <= rough.percentile.low <= rough.percentile.estimate
    assert rough.percentile.estimate <= rough.percentile.high <= 100


def test_the_plot_shows_the_table_and_the_plain_average():
    epochs = person(27, 8, 0.02)
    waves, latency, _ = mst.viz.plot_person(norms(), epochs, show=False).axes
    row = norms().compare_person(epochs).loc["N1", "latency"]
    average = epochs.average([norms().components["N1"].channel])
    np.testing.assert_allclose(
        waves.lines[1].get_ydata(), 1e6 * average.data[0], atol=1e-3
    )
    assert len(latency.lines[0].get_ydata()) == 12
    assert latency.lines[1].get_ydata() == pytest.approx([row["estimate"]])
    assert latency.get_ylabel() == "Latency (s)"
    plt.close("all")


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::RuntimeWarning", "ignore:The fit did not converge")
def test_five_real_trials_give_the_n170_of_the_others():
    everyone = experiments.erp_core_faces()
    found, errors, delays = late.study_of(everyone[::2], False), [], []

    def latency(epochs):
        return found.compare_person(epochs).loc[("C", "latency"), "estimate"]

    for k, own in enumerate(everyone[1::2]):
        drawn = np.random.default_rng(k).permutation(len(own.epochs))
        *fives, rest = (np.sort(x) for x in np.split(drawn, [5, 10, 15, 20]))
        usual = latency(own.epochs[rest])
        errors += [latency(own.epochs[rows]) - usual for rows in fives]
        delays.append(latency(late.later(own, 0.03).epochs[rest]) - usual)
    assert np.median(np.abs(errors)) < 0.006
    assert np.median(delays) == pytest.approx(0.03, abs=0.003)
