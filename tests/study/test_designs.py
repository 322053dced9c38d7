"""Formulas, against statsmodels and planted effects."""

from functools import cache

import mne
import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from statsmodels.stats.anova import AnovaRM
from statsmodels.stats.multitest import multipletests

import mne_singletrial as mst
from mne_singletrial.__main__ import main
from mne_singletrial.study._group_math import holm, linear_test
from tests.helpers.studies import LATE, N1, SLOPE, factorial_person, study

DELAY, LARGER = 0.008, 0.3
PEOPLE = pd.DataFrame(
    {"group": ["g", "h"] * 6, "site": list("uuvvww") * 2, "age": np.r_[20:32]}
)


def planted(a, b):
    """The latency follows a, and the size follows b."""
    return DELAY * a, LARGER * b


@cache
def balanced():
    everyone = {k: factorial_person(k, 3, effects=planted) for k in range(12)}
    return mst.measure_study(everyone, N1, participants=PEOPLE, check=False)


@cache
def cells():
    table = balanced().summarize(["a", "b"], measures=["mean_amplitude"])
    return table.assign(y=1e6 * table["mean_amplitude"]).join(PEOPLE, "person")


def means(formula, **options):
    table = balanced().test(formula, measures=["mean_amplitude"], **options)
    return table.loc["N1", "mean_amplitude"]


def test_it_is_the_repeated_measures_anova():
    ours = means("a * b")
    theirs = AnovaRM(cells(), "y", "person", ["a", "b"]).fit().anova_table
    np.testing.assert_allclose(ours["statistic"], theirs["F Value"], rtol=1e-6)
    assert ours.loc["a", "p_value"] == pytest.approx(theirs.loc["a", "Pr > F"])
    # Greenhouse and Geisser's epsilon, from the doubly centred covariance.
    wide = cells().pivot_table("y", "person", "b").to_numpy()
    centred = np.cov((wide - wide.mean(axis=1, keepdims=True)).T)
    epsilon = np.trace(centred) ** 2 / (2 * np.sum(centred**2))
    assert ours.loc["b", ["df_num", "df_den"]].tolist() == pytest.approx(
        [2 * epsilon, 22 * epsilon]
    )
    explained = theirs["F Value"] * theirs["Num DF"]
    np.testing.assert_allclose(
        ours["effect_size"], explained / (explained + theirs["Den DF"])
    )


@pytest.mark.filterwarnings("ignore::UserWarning:statsmodels")
def test_a_mixed_design_is_the_mixed_model():
    ours = means("group * a", select="b == 'p'")
    table = cells().query("b == 'p'")
    table = table.assign(a=table["a"].eq("y") - 0.5, group=table["group"].eq("h") - 0.5)
    theirs = smf.mixedlm("y ~ group * a", table, groups="person").fit()
    assert ours["design"].tolist() == ["between", "within", "mixed"]
    np.testing.assert_allclose(
        1e6 * ours["estimate"], theirs.params[ours.index], rtol=1e-6
    )
    np.testing.assert_allclose(
        ours["statistic"], theirs.tvalues[ours.index] ** 2, rtol=0.01
    )
    np.testing.assert_allclose(ours["df_den"], 10)


def test_groups_and_covariates_are_those_of_least_squares():
    ours, table = (
        means("site + age"),
        balanced().summarize(None, measures=["mean_amplitude"]).join(PEOPLE, "person"),
    )
    theirs = smf.ols("mean_amplitude ~ site + age", table).fit(cov_type="HC2")
    assert ours.loc["age", "estimate"] == pytest.approx(theirs.params["age"])
    assert ours.loc["age", "statistic"] == pytest.approx(theirs.tvalues["age"] ** 2)
    one_way = stats.f_oneway(*(x for _, x in table.groupby("site")["mean_amplitude"]))
    assert means("site")["statistic"].item() == pytest.approx(one_way.statistic)


def test_each_effect_stays_in_its_own_term_and_measure():
    table = balanced().test("a * b").loc["N1"]
    assert table.index[table["p_corrected"] < 0.05].tolist() == [
        ("latency", "a"),
        ("amplitude", "b"),
    ]
    assert table.loc[("latency", "a"), "estimate"] == pytest.approx(DELAY, abs=0.002)
    assert set(table["status"]) == {"ok"}
    assert set(table["family"]) == {"the 6 tests of this table"}
    expected = multipletests(table["p_value"], method="holm")[1]
    np.testing.assert_allclose(table["p_corrected"], expected)
    by_measure = balanced().test("a * b", family="measure")
    assert by_measure["family"].iloc[0] == "the 3 tests of N1 latency"


def test_one_term_is_compare_or_regress():
    for formula, other, name in (
        ("condition", study().compare(measures=["latency", "amplitude"]), "difference"),
        ("rt", study().regress("rt"), "slope"),
    ):
        table = study().test(formula)
        for ours, theirs in (
            ("estimate", name),
            ("estimate_low", f"{name}_low"),
            ("p_value",) * 2,
            ("classical_p_value",) * 2,
        ):
            np.testing.assert_allclose(table[ours], other[theirs], rtol=1e-4)


def test_covariates_within_people_beside_factors():
    table = (
        study()
        .test("group * condition * rt", measures=["latency"])
        .loc["N1", "latency"]
    )
    assert table.loc["rt", "estimate"] == pytest.approx(SLOPE, abs=0.02)
    assert table.loc["group", "estimate"] == pytest.approx(LATE, abs=0.004)
    assert table.index[table["p_corrected"] < 0.05].tolist() == [
        "group",
        "condition",
        "rt",
    ]


def test_follow_ups_are_the_tests_of_those_cells():
    wide = cells().pivot_table("y", "person", ["b", "a"])
    marginal, simple = means("a * b", follow_up="b"), means("a * b", follow_up="b:a")
    assert marginal.index.tolist() == ["q less p", "r less p", "r less q"]
    expected = stats.ttest_rel(wide["r"].mean(axis=1), wide["q"].mean(axis=1))
    assert marginal.loc["r less q", "p_value"] == pytest.approx(expected.pvalue)
    difference = wide["r", "y"] - wide["p", "y"]
    assert 1e6 * simple.loc["r less p at a=y", "estimate"] == pytest.approx(
        difference.mean()
    )
    row = means("group * a * b", follow_up="group:a:b").loc["h less g at a=x & b=q"]
    expected = stats.ttest_ind(wide["q", "x"][1::2], wide["q", "x"][::2])
    assert row["p_value"] == pytest.approx(expected.pvalue)


def test_thin_and_empty_cells_are_named():
    with pytest.warns(
        RuntimeWarning, match="cell a=y & b=r has under 5 usable trials in 3"
    ):
        table = means("a * b", select="not (person == 3 and a == 'y' and b == 'r')")
    assert table["n_people"].tolist() == [11] * 3
    with pytest.warns(RuntimeWarning, match="trials in everyone|a:b cannot be told"):
        table = (
            balanced()
            .test("a * b", select="not (a == 'y' and b == 'r')")
            .loc["N1", "latency"]
        )
    assert table["status"].tolist() == ["ok", "ok", "too_few"]
    assert table.loc["a", "estimate"] == pytest.approx(DELAY, abs=0.002)
    with pytest.warns(
        RuntimeWarning, match=r"too few people to be tested: site=u \(1\)"
    ):
        assert means("site", exclude=[0, 1, 6])["status"].item() == "too_few"


@pytest.mark.parametrize(
    ("formula", "options", "message"),
    [
        ("latency ~ a", {}, "right-hand side"),
        ("a + (1 | person)", {}, "without random effects"),
        ("a +", {}, "right-hand side"),
        ("", {}, "must name a column"),
        ("speed", {}, "formula must be among"),
        ("a + a:b", {}, r"needs the term b too. Write a \* b"),
        ("print('ran')", {}, "runs no code"),
        ("`print('ran')`", {}, "formula must be among"),
        ("(a + b) ** 999999", {}, "powers up to 4"),
        ("condition", {}, "'condition' must vary"),
        ("a + rt", {"measures": ["jitter"]}, "Single trials have no jitter"),
        ("a", {"follow_up": "b"}, "term must be among a"),
        ("age", {"follow_up": "age"}, "age is a number"),
        ("a", {"family": "all"}, "family"),
    ],
)
def test_wrong_formulas(formula, options, message, capsys):
    with pytest.raises(ValueError, match=message):
        balanced().test(formula, **options)
    assert "ran" not in capsys.readouterr().out


@given(st.integers(0, 1000), st.integers(1, 3), st.floats(1e-7, 1e3))
def test_f_does_not_depend_on_the_unit_or_the_coding(seed, n_contrasts, unit):
    rng = np.random.default_rng(seed)
    values, matrix = (
        rng.normal(size=(12, n_contrasts)),
        np.c_[np.ones(12), rng.normal(size=(12, 2))],
    )
    turn = np.linalg.qr(rng.normal(size=(n_contrasts, n_contrasts)))[0]
    first = linear_test(values, matrix, np.eye(3)[1:], 0.9)
    second = linear_test(unit * values @ turn, matrix, [[0, 1, 1], [0, 1, -2.0]], 0.9)
    assert second.p_value == pytest.approx(first.p_value)
    p_values = np.r_[rng.random(5), np.nan]
    np.testing.assert_allclose(
        holm(p_values)[:5], multipletests(p_values[:5], method="holm")[1]
    )


def test_the_level_holds_without_sphericity_or_equal_groups():
    rng, is_second = np.random.default_rng(0), np.arange(24) < 8
    matrix, found = np.c_[np.ones(24), is_second - 0.5], []
    for _ in range(1500):
        values = rng.normal(size=(24, 2)) * [1, 4] * (1 + is_second[:, None])
        found.append(
            [linear_test(values, matrix, x[None], 0.9).p_value for x in np.eye(2)]
        )
    assert np.all(np.abs(np.mean(np.less(found, 0.05), axis=0) - 0.05) < 0.02)


def test_the_rival_latencies():
    waves = np.array(
        [
            [
                factorial_person(k, 3, effects=planted)[f"a == '{x}'"]
                .average(["P8"])
                .data[0]
                for x in "xy"
            ]
            for k in range(12)
        ]
    )
    assert balanced().components["N1"].channel == "P8"
    info = mne.create_info(["P8"], 100, "eeg")

    def measured(wave, column):
        return mst.measure_peaks(mne.EvokedArray([wave], info, -0.2), 0.1, 0.25, "neg")[
            column
        ].item()

    areas = [[measured(x, "fractional_area_latency") for x in own] for own in waves]
    found = balanced().contributions("a", measures=["latency"], classical="area")
    np.testing.assert_allclose(found["classical"], np.diff(areas)[:, 0], atol=1e-6)

    # Miller's test: the t of the grand averages without each person, over n - 1.
    left = [
        [measured(x, "latency") for x in np.delete(waves, k, 0).mean(0)]
        for k in range(12)
    ]
    t = stats.ttest_1samp(np.diff(left)[:, 0], 0).statistic / 11
    row = balanced().compare("a", classical="jackknife").loc["N1", "latency"]
    assert row["classical_p_value"] == pytest.approx(
        2 * stats.t.sf(abs(t), 11), rel=1e-3
    )
    term = balanced().test("a", classical="jackknife").iloc[0]
    assert term["classical_statistic"] == pytest.approx(t**2, rel=1e-3)


@pytest.mark.slow
def test_the_classical_error_of_a_contrast_holds_both_averages():
    def unequal(seed):
        gains = np.arange(72) >= 12
        return mst.simulation.simulate_epochs(
            snr=0.7,
            gains=1.0 * gains,
            jitter=0,
            conditions=np.where(gains, "b", "a"),
            random_state=seed,
        )

    parts = {"N1": mst.Component(0.05, 0.15, "neg", contrast=("a", "b"))}
    groups = pd.DataFrame({"group": ["x", "y"] * 15})
    found = mst.measure_study(
        {k: unequal(k) for k in range(30)}, parts, participants=groups, check=False
    )
    table = found.contributions("group", measures=["latency"])
    stated = np.sqrt(np.mean(table["classical_sme"] ** 2))
    assert 0.7 < stated / table["classical"].std() < 1.5


@pytest.mark.slow
def test_the_command_takes_a_formula(tmp_path):
    for k in range(5):
        factorial_person(k, 3, effects=planted).save(tmp_path / f"sub-0{k}_epo.fif")
    words = [
        str(tmp_path),
        "--component",
        "N1:0.1:0.25:neg",
        "--no-check",
        "--out",
        str(tmp_path / "out"),
    ]
    assert main([*words, "--formula", "a * b"]) == 0
    table = pd.read_csv(tmp_path / "out" / "effects.csv")
    assert table["term"].tolist() == ["a", "b", "a:b"] * 2
    assert table["estimate"][0] == pytest.approx(DELAY, abs=0.003)
    page = (tmp_path / "out" / "report.html").read_text("utf-8")
    assert "Corrected p" in page
    assert "Greenhouse-Geisser" in page
    with pytest.raises(SystemExit, match="2"):
        main([*words, "--formula", "a * speed"])
