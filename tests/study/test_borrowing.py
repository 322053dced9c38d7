"""The people of a study as each other's prior: what it gives, and what it must not."""

import warnings
from functools import cache

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import mne_singletrial as mst
from mne_singletrial.simulation import PlantedComponent, simulate_components
from mne_singletrial.study import _group_math as across
from mne_singletrial.study import _running
from tests.helpers import experiments, late
from tests.helpers.contrasts import dz
from tests.helpers.studies import (
    LATE,
    N1,
    NAMES,
    PARTICIPANTS,
    oddball,
    people,
    person,
    study,
)

P3 = {"P3": mst.Component(0.25, 0.6, "pos", "Pz", contrast=("a", "b"))}
quietly = pytest.mark.filterwarnings("ignore::RuntimeWarning")


@cache
def faint():
    return {k: oddball(k, delay=0.04 * (k % 2)) for k in range(20)}


@quietly
def test_everyone_gets_a_latency_though_few_show_the_wave_alone():
    groups = late.in_groups(np.arange(20) % 2)
    alone, together = (
        mst.measure_study(faint(), P3, participants=groups, borrow=x, check=False)
        for x in (False, True)
    )
    assert alone.people["latency"].count() < 14
    assert together.people["latency"].count() == 20
    assert together.people["p_value"].nunique() == 1
    row = together.compare("group").loc["P3", "latency"]
    truth = together.trials.groupby("group")["true_latency_P3"].mean().diff().iloc[1]
    assert abs(row["difference"] - truth) < 3 * row["sme"] / np.sqrt(5)
    assert row["p_value"] < 0.05
    gain = together.compare(measures=["gain"]).iloc[0]
    assert gain["difference"] == pytest.approx(1, abs=0.25)


def test_groups_are_not_pulled_together_by_few_trials():
    few = {name: x[:6] for name, x in people().items()}
    found = mst.measure_study(few, N1, participants=PARTICIPANTS, check=False)
    assert found.people["n_trials"].tolist() == [6] * 8
    truth = found.trials.groupby("group")["true_latency_N1"].mean().diff().iloc[1]
    row = found.compare("group").loc["N1", "latency"]
    assert row["difference"] == pytest.approx(truth, abs=LATE / 5)


def test_a_persons_own_trials_take_over():
    alone = mst.measure_study(people(), N1, borrow=False, check=False).trials
    together = study().trials
    assert together["latency"].corr(alone["latency"]) > 0.97
    assert np.mean(together["latency"] - alone["latency"]) == pytest.approx(
        0, abs=0.002
    )
    inside = together["true_latency_N1"].between(
        together["latency_low"], together["latency_high"]
    )
    assert inside.mean() > 0.85


def test_a_gain_is_in_units_of_the_groups_wave():
    def sized(seed, scale):
        wave = PlantedComponent("n1", scale=scale, gain_sd=0.05)
        layout = {"ch_names": ["P7", "P8", "O2"], "sfreq": 128, "tmax": 0.5}
        return simulate_components({"N1": wave}, 40, **layout, random_state=seed)

    everyone = {k: sized(k, 4 + 4 * (k % 2)) for k in range(8)}
    groups = late.in_groups(np.arange(8) % 2)
    found = mst.measure_study(everyone, N1, participants=groups, check=False)
    small, large = found.summarize("group", measures=["gain"], across_people=True)[
        "gain"
    ]
    assert large / small == pytest.approx(2, rel=0.2)
    assert (small + large) / 2 == pytest.approx(1, rel=0.15)


@pytest.mark.parametrize("contrast", [None, ("a", "b")])
def test_noise_has_no_component(contrast):
    noise = {k: oddball(k, scale=0) for k in range(8)}
    component = mst.Component(0.5, 0.75, "pos", "Pz", contrast=contrast)
    with warnings.catch_warnings(action="ignore"):
        found = mst.measure_study(noise, {"X": component}, check=False)
    assert "does not show in the people's trials together" in found.notes[0]
    assert set(found.people["status"]) == {"no_component"}
    assert found.trials["latency"].isna().all()
    assert set(found.compare()["status"]) == {"no_component"}
    for table in (
        found.compare(measures=["gain"]),
        found.regress("condition", measures=["gain"]),
    ):
        assert table["p_value"].isna().all() == bool(contrast)


def test_a_contrast_of_the_wrong_sign_is_named():
    swapped = {"P3": mst.Component(0.25, 0.6, "pos", "Pz", contrast=("b", "a"))}
    with warnings.catch_warnings(action="ignore"):
        found = mst.measure_study(faint(), swapped, check=False)
    assert any("opposite sign" in note for note in found.notes)


@quietly
def test_an_added_wave_does_not_pose_as_a_latency():
    pooled = {"P2": mst.Component(0.15, 0.4, "pos", "Pz")}
    everyone = {k: oddball(k, 40, 1.5, -0.07, p2=10) for k in range(10)}
    found = mst.measure_study(everyone, pooled, check=False)
    with pytest.warns(
        RuntimeWarning, match=r"needs_contrast.*contrast=\(first, second"
    ):
        table = found.compare(measures=["latency", "amplitude", "mean_amplitude"])
    assert table["status"].tolist() == ["needs_contrast", "needs_contrast", "ok"]
    assert found.regress("condition")["status"].iloc[0] == "needs_contrast"
    assert set(study().compare()["status"]) == {"ok"}  # a true shift


def test_a_row_says_if_most_people_failed_their_check(tmp_path):
    study().save(tmp_path / "study.npz")
    found = mst.read_study(tmp_path / "study.npz")
    for number, name in enumerate(NAMES):
        facts = found._measured[name].facts
        facts["verdict"] = "misfit" if number < 5 else "latency"
    with pytest.warns(RuntimeWarning, match="failed their check"):
        assert set(found.compare()["status"]) == {"failed_check"}
    assert set(found.compare(exclude=NAMES[:2])["status"]) == {"ok"}


def both_larger(seed, scale):
    """In "b" the N1 is larger by half, and the P2 after it is six times as large."""
    is_b = np.arange(40) % 2
    parts = {
        "N1": PlantedComponent("n1", scale=4, gains=1 + 0.5 * is_b),
        "P2": PlantedComponent("p2", scale=scale, gains=0.2 + is_b),
    }
    layout = {"ch_names": ["P7", "P8", "Cz"], "sfreq": 128, "tmax": 0.5}
    conditions = np.where(is_b, "b", "a")
    return simulate_components(
        parts, conditions=conditions, **layout, random_state=seed
    )


NEIGHBOURS = {
    "N1": mst.Component(0.12, 0.22, "neg", "P8"),
    "P2": mst.Component(0.2, 0.32, "pos", "P8"),
}


@quietly
@pytest.mark.parametrize("borrow", [True, False])
def test_a_component_does_not_slide_onto_a_neighbour_that_grows_with_it(borrow):
    everyone = {k: both_larger(k, 4) for k in range(6)}
    found = mst.measure_study(everyone, NEIGHBOURS, borrow=borrow, check=False)
    values = found.contributions(measures=["amplitude"]).query("component == 'N1'")
    np.testing.assert_allclose(values["value"], -16e-6, atol=5e-6)


def test_a_row_says_if_it_contradicts_the_averages():
    everyone = {k: both_larger(k, 12) for k in range(6)}
    found = mst.measure_study(everyone, NEIGHBOURS, check=False)
    with pytest.warns(RuntimeWarning, match="averages show the opposite effect"):
        row = found.compare().loc["N1", "amplitude"]
    assert row["difference"] < 0 < row["classical_difference"]
    assert row["status"] == "contradicted"


@quietly
def test_people_may_differ_in_channels_and_rate():
    mixed = dict(people())
    mixed["00"] = mixed["00"].copy().resample(200)
    mixed["01"] = mixed["01"].copy().drop_channels("O2")
    mixed["02"] = person(2, channels=("O1", "O2", "P8", "P7", "Cz"))
    found = mst.measure_study(mixed, N1, check=False)
    truth = found.trials.groupby("person")["true_latency_N1"].mean()
    np.testing.assert_allclose(found.summarize(None)["latency"], truth, atol=0.006)


def test_no_label_of_a_person_reaches_their_own_prior():
    def prior_of_first(first, patch):
        priors, measure = {}, _running.measure_person

        def spy(name, *arguments):
            priors[name] = arguments[3].expected["P3"]
            return measure(name, *arguments)

        patch.setattr(_running, "measure_person", spy)
        everyone = {k: oddball(k, scale=2) for k in range(1, 6)} | {0: first}
        with warnings.catch_warnings(action="ignore"):
            mst.measure_study(everyone, P3, check=False)
        return priors

    first, swapped = oddball(0, scale=2), oddball(0, scale=2)
    swapped.events[:, 2] = 3 - swapped.events[:, 2]
    found = []
    for epochs in (first, swapped):
        with pytest.MonkeyPatch.context() as patch:
            found.append(prior_of_first(epochs, patch))
    own, others = ([np.ptp(x[k].template[2]) for x in found] for k in (0, 1))
    assert own[1] == pytest.approx(own[0], rel=0.03)
    assert others[1] < 0.85 * others[0]


@quietly
def test_a_peak_that_leaves_the_window_is_named():
    everyone = {k: person(k, late=0.05 * (k == 0)) for k in range(8)}
    narrow = {"N1": mst.Component(0.12, 0.2, "neg", "P8")}
    table = mst.measure_study(everyone, narrow, check=False).people
    assert table["latency"][0] > 0.21
    named = table["warnings"].str.contains("outside the window")
    assert named.tolist() == [True] + [False] * 7


@settings(max_examples=30, deadline=None)
@given(st.integers(0, 1000), st.floats(0.2, 1), st.floats(-3, 3))
def test_the_pull_of_a_prior_is_undone(seed, kept, centre):
    truths = np.random.default_rng(seed).normal(size=12)
    pulled, ones = kept * (truths - centre), np.ones(12)
    found, *_ = across.unshrunk(centre + pulled, ones, pulled, kept * ones)
    np.testing.assert_allclose(found, truths, atol=1e-9)


def test_the_sme_is_how_much_a_borrowed_value_varies_between_recordings():
    rng, kept = np.random.default_rng(0), np.tile([0.1, 0.7], 5000)
    truths, values = rng.normal(size=len(kept)), []
    for _ in range(2):
        pulled = kept * (truths + np.sqrt(1 / kept - 1) * rng.normal(size=len(kept)))
        value, _, sme = across.unshrunk(pulled, np.sqrt(1 - kept), pulled, kept)
        values.append(value)
    scaled = (values[1] - values[0]) / np.sqrt(2) / sme
    np.testing.assert_allclose(scaled.reshape(-1, 2).std(axis=0), 1, atol=0.03)


@settings(max_examples=30, deadline=None)
@given(st.integers(0, 1000), st.integers(5, 40))
def test_weighing_the_level_keeps_the_mean_and_adds_no_scatter(seed, n_people):
    rng = np.random.default_rng(seed)
    effects = rng.normal(size=(n_people, 2)) @ rng.normal(size=(2, 2)) + [1, 3]
    weighed = effects @ across.level_weights(effects)
    assert weighed.mean() == pytest.approx(effects[:, 0].mean())
    assert weighed.std() <= effects[:, 0].std() + 1e-9


@pytest.mark.slow
@quietly
def test_shuffled_labels_give_no_effect():
    p_values = []
    for seed in range(25):
        everyone = {k: oddball(100 * seed + k, 16) for k in range(8)}
        for k, epochs in everyone.items():
            np.random.default_rng([seed, k]).shuffle(epochs.events[:, 2])
        found = mst.measure_study(everyone, P3, check=False)
        p_values.append(found.compare(measures=["gain", "amplitude"])["p_value"])
    assert pd.DataFrame(p_values).lt(0.05).sum().max() <= 3


@pytest.mark.slow
@quietly
@pytest.mark.parametrize("name", list(late.LATE))
def test_late_components_of_real_people(name):
    everyone = late.LATE[name]()
    found = late.study_of(everyone)
    table = found.compare(measures=["gain", "amplitude"]).loc["C"]
    channel = found.channels.loc["C", "ch_name"]
    waves = np.array([late.difference_wave(x, channel) for x in everyone])
    usual = waves[:, late.within(everyone[0], late.USUAL_WINDOWS[name])].mean(axis=1)
    least = 1.1 if name == "reward" else 0.85 * abs(dz(usual))
    assert table.loc["gain", "effect_size"] > least
    assert late.latencies(found).count() == len(everyone)
    at_peaks = [
        np.interp(peak, everyone[0].epochs.times, wave)
        for peak, wave in zip(found.people["latency"], waves, strict=True)
    ]
    assert 0.75 < table.loc["amplitude", "difference"] / np.mean(at_peaks) < 1.35


@pytest.mark.slow
@quietly
def test_the_reward_positivity_pooled_asks_for_a_contrast():
    everyone = experiments.reward()
    table = late.study_of(everyone, False).compare(groups=everyone[0].groups).loc["C"]
    assert table.loc["amplitude", "status"] == "needs_contrast"
    assert table.loc["latency", "status"] != "ok"
