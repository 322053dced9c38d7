"""Projections of a pilot, against a known truth and real recordings."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
from statsmodels.stats.power import TTestIndPower, TTestPower

import mne_singletrial as mst
from tests.helpers import experiments, late
from tests.helpers.studies import N1, factorial_person


@cache
def pilot():
    everyone = {
        k: factorial_person(k, effects=lambda a, _: (0.002 * a, 0), noise=8e-6)
        for k in range(24)
    }
    groups = pd.DataFrame({"group": ["g", "h"] * 12})
    return mst.measure_study(everyone, N1, participants=groups, check=False)


def test_at_the_pilots_trials_it_is_the_power_of_a_t_test():
    for by, power in (("a", TTestPower().power), ("group", TTestIndPower().power)):
        size = pilot().compare(by).loc[("N1", "latency"), "effect_size"]
        table = (
            pilot().power(by, n_people=[10, 50], n_trials=40).loc["N1", "latency", 40]
        )
        np.testing.assert_allclose(
            table["power"], power(size, table.index.to_numpy(), 0.05), atol=0.01
        )
        assert table["power"].between(table["power_low"], table["power_high"]).all()


def test_more_trials_and_a_larger_effect_give_more_power():
    small, large = (
        pilot().power("a", n_people=20, smallest={"latency": x}).loc["N1", "latency"]
        for x in (0.001, 0.003)
    )
    assert small.index.unique("n_trials").tolist() == [20, 40, 80, 160]
    assert small["power"].is_monotonic_increasing
    assert (small["power"] < large["power"]).all()
    assert (large["classical_power"] < large["power"]).all()
    assert set(small["effect"]) == {0.001}


def test_reliability_is_that_of_the_planted_spreads():
    each = pilot().summarize(None).set_index("person")["latency"]
    truth = pilot().trials.groupby("person")["true_latency_N1"].mean()
    table = pilot().reliability([4, 40]).loc["N1", "latency"]
    assert table.loc[40, "reliability"] == pytest.approx(
        each.corr(truth) ** 2, abs=0.06
    )
    full = table.loc[40, "reliability"]
    assert table.loc[4, "reliability"] == pytest.approx(full / (10 - 9 * full))


def test_a_difference_that_everyone_shares_is_not_reliable():
    table = pilot().reliability(40, effect=("b == 'p'", "b == 'q'"))
    assert (table["reliability_low"] < 0.1).all()


def test_the_plots():
    for table, label in (
        (pilot().power("a"), "People"),
        (pilot().reliability(), "Trials"),
    ):
        ax, _ = mst.viz.plot_planning(table, show=False).axes
        assert ax.get_xlabel() == label
        assert ax.lines[0].get_ydata()[0] == table.iloc[0, 0]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"n_people": 1}, "n_people"),
        ({"n_trials": []}, "n_trials must hold"),
        ({"smallest": {"jitter": 0.01}}, "among latency, amplitude"),
        ({"smallest": {"latency": 20}}, "seconds or volts"),
        ({"alpha": 5}, "alpha"),
        ({"classical": "jackknife"}, "classical"),
    ],
)
def test_wrong_arguments(options, message):
    with pytest.raises(ValueError, match=message):
        pilot().power("a", **options)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_a_quarter_of_real_trials_tells_what_half_of_them_show():
    table = late.projected_and_shown(experiments.erp_core_faces(), False)
    np.testing.assert_allclose(table["projected"], table["shown"], atol=0.1)
