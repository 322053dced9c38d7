"""A study's tests, against planted effects, statsmodels and real experiments."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import mne_singletrial as mst
from mne_singletrial.simulation import PlantedComponent
from mne_singletrial.study import _group_math as across
from tests.helpers import experiments
from tests.helpers.studies import (
    DELAY,
    LATE,
    N1,
    NAMES,
    PARTICIPANTS,
    SLOPE,
    people,
    person,
    study,
)


def own_values(measure, *args, **options):
    return study().contributions(*args, measures=[measure], **options)


def test_conditions_are_compared_within_people():
    table = study().compare()
    latency = table.loc["N1", "latency"]
    assert table.index.names == ["component", "measure"]
    assert latency["difference"] == pytest.approx(DELAY, abs=0.003)
    assert latency[["design", "n_people", "first", "status"]].tolist() == [
        "within",
        8,
        "a",
        "ok",
    ]
    values = own_values("latency")["value"]
    test = stats.ttest_1samp(values, 0)
    assert latency["p_value"] == pytest.approx(test.pvalue)
    assert latency["difference_low"] == pytest.approx(test.confidence_interval(0.9).low)
    assert latency["effect_size"] == pytest.approx(values.mean() / values.std())
    assert (table.drop(("N1", "latency"))["p_value"] > 0.01).all()


def test_each_person_contributes_what_their_own_model_finds():
    epochs = people()["03"]
    study = mst.measure_study(people(), N1, borrow=False, check=False)
    alone = mst.MultiComponentModel(study.components).fit(epochs)
    measures = ["latency", "jitter", "amplitude", "gain", "mean_amplitude"]
    ours = study.contributions(measures=measures).query("person == '03'")
    expected = alone.compare(epochs, measures=measures)["difference"]
    np.testing.assert_allclose(ours["value"], expected, rtol=0.01)
    rows = study.trials.query("person == '03'").reset_index(drop=True)
    pd.testing.assert_frame_equal(rows.iloc[:, 1:], alone.measure(epochs))


def trough_time(average):
    """Return the vertex of the parabola through the lowest sample and those beside."""
    near = average.data[0].argmin() + np.array([-1, 0, 1])
    curvature, slope, _ = np.polyfit(average.times[near], average.data[0, near], 2)
    return -slope / (2 * curvature)


def test_the_classical_measures_are_those_of_the_plain_averages():
    channel, epochs = study().components["N1"].channel, people()["02"]
    averages = [epochs[x].average([channel]).crop(0.1, 0.25) for x in "ab"]
    own = study().contributions().query("person == '02'").set_index("measure")
    # The effect is about one sample, so the troughs must be found between samples.
    first, second = map(trough_time, averages)
    assert own.loc["latency", "classical"] == pytest.approx(second - first, abs=1e-5)
    means = [
        epochs[x].copy().crop(0.1, 0.25).get_data([channel]).mean(axis=(1, 2))
        for x in "ab"
    ]
    assert own.loc["amplitude", "classical"] == pytest.approx(
        means[1].mean() - means[0].mean(), rel=1e-4
    )
    assert own.loc["amplitude", "classical_sme"] == pytest.approx(
        np.hypot(*map(stats.sem, means)), rel=1e-4
    )


def test_groups_are_compared_between_people():
    latency = study().compare("group").loc["N1", "latency"]
    assert latency[["design", "second"]].tolist() == ["between", "patient"]
    assert latency["difference"] == pytest.approx(LATE, abs=0.005)
    first, second = (
        x for _, x in own_values("latency", "group").groupby("group")["value"]
    )
    assert latency["p_value"] == pytest.approx(
        stats.ttest_ind(first, second, equal_var=False).pvalue
    )
    interaction = study().compare("group", effect=("a", "b")).loc["N1", "latency"]
    assert abs(interaction["difference"]) < 0.005
    late = own_values("latency", "group", select="b")["value"].mean()
    assert late - pd.concat([first, second]).mean() == pytest.approx(
        DELAY / 2, abs=0.002
    )


def test_slopes_within_and_between_people():
    table = study().regress(["rt", "age", "condition"]).loc["N1", "latency"]
    assert table["design"].tolist() == ["within", "between", "within"]
    assert table.loc["rt", "slope"] == pytest.approx(SLOPE, abs=0.02)
    assert table.loc["condition[b]", "slope"] == pytest.approx(DELAY, abs=0.003)
    means = study().summarize(None).assign(age=PARTICIPANTS["age"])
    other = smf.ols("latency ~ age", means).fit(cov_type="HC3", use_t=True)
    assert table.loc["age", "slope"] == pytest.approx(other.params["age"])
    assert table.loc["age", "p_value"] == pytest.approx(other.pvalues["age"])
    assert table.loc["age", "effect_size"] == pytest.approx(
        means["latency"].corr(means["age"])
    )


def test_summaries_of_each_person_and_of_all():
    each, everyone = study().summarize(), study().summarize(across_people=True)
    assert each.columns[:4].tolist() == ["person", "component", "condition", "n_trials"]
    assert each["person"].tolist() == np.repeat(NAMES, 2).tolist()
    truth = study().trials.groupby(["person", "condition"])["true_latency_N1"].mean()
    np.testing.assert_allclose(each["latency"], truth, atol=0.008)
    np.testing.assert_allclose(
        everyone["latency"], each.groupby("condition")["latency"].mean()
    )
    waves = study().waveforms("group").query("group == 'patient'")
    channel = study().components["N1"].channel
    averages = [people()[x].average([channel]).data[0] for x in NAMES[1::2]]
    np.testing.assert_allclose(waves["amplitude"], np.mean(averages, 0), atol=1e-11)


@pytest.mark.slow
def test_a_jitter_does_not_pose_as_an_amplitude():
    def jittered(seed):
        rng, is_b = np.random.default_rng(seed), np.arange(80) % 2
        return mst.simulation.simulate_epochs(
            snr=2,
            shifts=rng.normal(0, 0.005 + 0.015 * is_b),
            conditions=np.where(is_b, "b", "a"),
            random_state=seed,
        )

    parts = {"N1": mst.Component(0.03, 0.27, "neg")}
    found = mst.measure_study({k: jittered(k) for k in range(6)}, parts, check=False)
    table, height = found.compare().loc["N1"], found.people["amplitude"].abs().mean()
    assert table.loc["jitter", "difference"] == pytest.approx(0.015, abs=0.003)
    assert abs(table.loc["amplitude", "difference"]) < 0.1 * height


@pytest.mark.slow
def test_an_effect_in_one_component_stays_out_of_its_neighbour():
    steady = PlantedComponent("p2", scale=4, jitter=0.008)
    trials = {k: person(k, 60, P2=steady) for k in range(4)}
    parts = {
        "N1": mst.Component(0.12, 0.23, "neg"),
        "P2": mst.Component(0.18, 0.32, "pos"),
    }
    found = mst.measure_study(trials, parts, check=False)
    latencies = found.compare(measures=["latency"])["difference"].droplevel("measure")
    slopes = found.regress("condition", measures=["latency"])["slope"]
    planted = found.trials.groupby("condition")[
        ["true_shift_N1", "true_shift_P2"]
    ].mean()
    np.testing.assert_allclose(latencies, planted.diff().iloc[1], atol=0.003)
    np.testing.assert_allclose(slopes, latencies, atol=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize("borrow", [True, False])
def test_groups_are_compared_on_a_contrast_and_not_on_what_both_sets_share(borrow):
    def oddball(seed):
        is_rare = np.arange(60) % 2
        epochs = mst.simulation.simulate_epochs(
            snr=3,
            gains=1.0 * is_rare,
            conditions=np.where(is_rare, "rare", "usual"),
            random_state=seed,
        )
        shared = 2e-5 * (seed % 2) * np.exp(-(((epochs.times - 0.1) / 0.05) ** 2))
        return epochs.apply_function(lambda x: x + shared)

    parts = {"MMN": mst.Component(0.05, 0.25, "neg", contrast=("usual", "rare"))}
    trials = {name: oddball(k) for k, name in enumerate(NAMES[:4])}
    options = {"participants": PARTICIPANTS, "borrow": borrow, "check": False}
    found = mst.measure_study(trials, parts, **options)
    assert abs(found.compare("group").loc[("MMN", "amplitude"), "difference"]) < 4e-6
    peaks, channel = found.people["amplitude"], [found.components["MMN"].channel]
    if borrow:  # it is read at one time in all trials
        waves = [
            [x[y].average(channel).data for y in ("usual", "rare")]
            for x in trials.values()
        ]
        peaks = np.diff(waves, axis=1).min(axis=(1, 2, 3))
    np.testing.assert_allclose(found.summarize(None)["amplitude"], peaks, rtol=0.15)
    voltages = found.compare("group", select="rare").loc["MMN", "amplitude"]
    assert voltages["difference"] > 1e-5


@pytest.mark.slow
def test_awkward_columns():
    trials = {name: people()[name].copy() for name in NAMES[:6]}
    for epochs in trials.values():
        epochs.metadata = epochs.metadata.assign(group=["x", "x", "y", "z"] * 12)
    ages = pd.Series([20, 30, 25, 50, 41, pd.NA], dtype=object)
    table = PARTICIPANTS[:6].assign(age=ages, n_trials=120)
    found = mst.measure_study(trials, N1, participants=table, check=False)
    with pytest.warns(RuntimeWarning, match="use 'group_participant'"):
        slopes = found.regress("group", select="group != 'x'", measures=["latency"])
    assert slopes.index.unique("term").tolist() == ["group[z]"]
    assert set(found.compare("group_participant")["design"]) == {"between"}
    with pytest.warns(RuntimeWarning, match="05"):
        assert found.regress("age").index.unique("term").tolist() == ["age"]
    assert (
        found.people[["n_trials", "n_trials_participant"]].eq([48, 120]).all(axis=None)
    )


@pytest.mark.slow
def test_noise_gives_no_latency_and_no_effect():
    silence = {"gains": np.zeros(24), "conditions": ["a", "b"] * 12}
    noise = {
        k: mst.simulation.simulate_epochs(**silence, random_state=k) for k in range(4)
    }
    with pytest.warns(RuntimeWarning, match=r"does not show in|in part: 0, 1, 2, 3"):
        found = mst.measure_study(noise, N1, check=False)
    table = found.compare().loc["N1"]
    assert set(table["status"]) == {"no_component"}
    assert table["n_people"].tolist() == [0, 0, 4]
    assert found.people["latency"].isna().all()
    with pytest.raises(ValueError, match="shows no component"):
        mst.measure_study(noise, "auto")


def test_people_who_are_left_out_of_a_test_are_named():
    assert study().compare(exclude=["00", "03"])["n_people"].eq(6).all()
    with pytest.warns(RuntimeWarning, match="under 5 usable trials in a group: 02"):
        table = study().compare(select="person != '02' or rt > 0.65")
    assert table["n_people"].eq(7).all()
    with pytest.warns(RuntimeWarning, match="no trial in select=.*: 02"):
        assert study().compare("group", select="person != '02'")["n_people"].eq(7).all()
    assert set(study().compare(exclude=NAMES[2:])["status"]) == {"too_few"}


@pytest.mark.parametrize(
    ("method", "options", "message"),
    [
        ("compare", {"by": "hand"}, "by='hand'"),
        ("compare", {"by": "age"}, "needs two groups"),
        ("compare", {"effect": ("a", "b")}, "must divide the people"),
        ("compare", {"exclude": ["99"]}, "exclude must name"),
        ("compare", {"exclude": NAMES}, "leaves nobody"),
        ("compare", {"select": "speed > 1"}, "select="),
        ("compare", {"select": "rt > 99"}, "select="),
        ("compare", {"min_trials": 2}, "min_trials"),
        ("regress", {"on": "condition", "select": "a"}, "must vary"),
        ("regress", {"on": "rt", "measures": ["jitter"]}, "measures must be"),
    ],
)
def test_wrong_questions(method, options, message):
    with pytest.raises(ValueError, match=message):
        getattr(study(), method)(**options)


@settings(max_examples=20, derandomize=True, deadline=None)
@given(st.integers(0, 1000), st.sampled_from([1e-13, 1e-6, 1.0]))
def test_shrinking_keeps_the_range_and_any_unit(seed, unit):
    rng = np.random.default_rng(seed)
    values, errors = rng.normal(size=9), rng.uniform(0.1, 2, 9)
    found = across.shrunk(unit * values, unit * errors) / unit
    np.testing.assert_allclose(found, across.shrunk(values, errors))
    assert values.min() < found.min() < found.max() < values.max()


@pytest.mark.slow
@pytest.mark.filterwarnings(
    "ignore:Left out, wholly",
    "ignore:.*'needs_contrast' for n400",
    "ignore::UserWarning:statsmodels",
)
@pytest.mark.parametrize(
    ("name", "measure", "unit"), [("n170", "latency", 1e3), ("n400", "amplitude", 1e6)]
)
def test_erp_core_agrees_with_a_mixed_model(name, measure, unit):
    recordings = experiments.erp_core(name)
    _, groups, window, mode, _ = recordings[0]
    trials = {k: x.epochs for k, x in enumerate(recordings)}
    found = mst.measure_study(trials, {name: mst.Component(*window, mode)}, check=False)
    ours = found.compare(groups=groups).loc[name, measure]
    if name == "n170":
        # Over four seeds, release 51bfc05 has -0.96 to -1.13.
        assert ours["effect_size"] < -1 < ours["classical_effect_size"] < 0
    else:
        assert ours["difference"] == pytest.approx(
            ours["classical_difference"], rel=0.2
        )
    rows = found.trials.query("status != 'outlier'")
    rows = rows.query("status != 'no_component'") if measure == "latency" else rows
    rows = rows.assign(
        y=unit * rows[f"{measure}_unshrunk"], x=1 * (rows["condition"] == groups[1])
    )
    mixed = smf.mixedlm("y ~ x", rows, groups="person", re_formula="~x").fit()
    assert mixed.params["x"] == pytest.approx(unit * ours["difference"], rel=0.15)
    assert mixed.pvalues["x"] < 0.01 > ours["p_value"]


@pytest.mark.slow
@pytest.mark.parametrize(("n_strays", "n_people"), [(1, 6), (10, 5)])
def test_stray_trials_leave_a_test_between_people(n_strays, n_people):
    trials = {k: person(k, 24, late=LATE * (k > 2)) for k in range(6)}
    for k, epochs in trials.items():
        is_stray = np.arange(24) < n_strays * (k == 0)
        epochs.events[:, 2] = 1 + (is_stray | (k > 2))
        epochs.metadata = epochs.metadata.assign(dose=epochs.events[:, 2], ok=~is_stray)
    found = mst.measure_study(trials, N1, check=False)
    left_out = f"left out: {1 if n_people == 6 else 24} of 0"
    with pytest.warns(RuntimeWarning, match=left_out):
        row = found.compare().loc[("N1", "latency")]
    with pytest.warns(RuntimeWarning, match=f"{left_out}|have the terms: 0"):
        slope = found.regress("dose").loc[("N1", "latency", "dose")]
    clean = found.compare(select="ok", exclude=[0] * (n_people < 6))
    assert row[["design", "n_people"]].tolist() == ["between", n_people]
    assert row["difference"] == clean.loc[("N1", "latency"), "difference"]
    assert row["difference"] == pytest.approx(LATE, abs=0.006)
    assert slope["slope"] == pytest.approx(row["difference"])
