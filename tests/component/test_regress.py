"""Slopes of latency and amplitude on the metadata."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.stats import linregress

import mne_singletrial as mst
from tests.helpers import recordings
from tests.helpers.several import fitted_press


@cache
def fitted():
    """Faint trials whose latency follows `dose`, and whose size follows `hand`."""
    rng = np.random.default_rng(0)
    dose, right = rng.normal(100, 20, 600), rng.random(600) < 0.5
    epochs = mst.simulation.simulate_epochs(
        "n170",
        shifts=rng.normal(4e-4 * (dose - 100), 0.008),
        gains=rng.normal(1 + 0.4 * right, 0.2),
        snr=0.1,
        ch_names=["P7", "P8", "O1", "O2", "Cz"],
        random_state=0,
    )
    hand = np.where(right, "right", "left")
    epochs.metadata = epochs.metadata.assign(dose=dose, hand=hand)
    return epochs, mst.ComponentModel(0.05, 0.32, "neg").fit(epochs)


def test_shrinkage_does_not_flatten_the_slopes():
    epochs, model = fitted()
    found, table = model.regress(epochs, ["dose", "hand"]), model.measure(epochs)
    assert found.index.names == ["measure", "term"]
    assert list(found) == ["slope", "slope_low", "slope_high", "p_value", "status"]
    assert linregress(table["dose"], table["latency"]).slope < 0.75 * 4e-4
    effect = table.groupby("hand")["true_amplitude"].mean().diff()["right"]
    truths = pd.Series([4e-4, 0, 0, effect], found.index)
    assert (
        np.abs(found["slope"] - truths)
        < 0.8 * (found["slope_high"] - found["slope_low"])
    ).all()
    assert (found["p_value"] < 0.01).tolist() == [True, False, False, True]


def test_two_categories_give_the_difference_of_compare():
    epochs, model = fitted()
    measures = ("latency", "amplitude", "gain", "mean_amplitude")
    found = model.regress(epochs, "hand", measures=measures).xs("hand[right]", level=1)
    compared = model.compare(epochs, "hand", measures=measures)
    widths = compared["difference_high"] - compared["difference_low"]
    assert (np.abs(found["slope"] - compared["difference"]) < 0.15 * widths).all()
    assert_allclose(found["slope_high"] - found["slope_low"], widths, rtol=0.15)


def test_the_mean_amplitude_has_the_slope_of_least_squares():
    epochs, model = fitted()
    table = model.measure(epochs)
    expected = linregress(table["dose"], table["mean_amplitude"])
    found = model.regress(epochs, "dose", measures="mean_amplitude").iloc[0]
    assert found["slope"] == pytest.approx(expected.slope)
    assert found["p_value"] == pytest.approx(expected.pvalue, abs=0.05)


@pytest.mark.slow
def test_predictors_that_mean_nothing_keep_the_level():
    epochs, model = fitted()
    epochs, rng, p_values = epochs[:150], np.random.default_rng(0), []
    for _ in range(60):
        epochs.metadata = pd.DataFrame(rng.normal(size=(150, 4)), columns=list("abcd"))
        p_values.append(model.regress(epochs, list("abcd"))["p_value"])
    rates = (pd.concat(p_values) < 0.05).groupby("measure").mean()
    assert rates.between(0.01, 0.08).all()


def test_locking_is_a_slope_on_reaction_time():
    epochs, model = fitted_press()
    with pytest.warns(RuntimeWarning, match="no value for on='rt': epochs 3"):
        found = model.regress(epochs.copy().drop(5), "rt").xs(
            ("latency", "rt"), level=(1, 2)
        )
    truth = epochs.metadata.drop([3, 5])
    planted = linregress(truth["rt"], truth["true_shift_P3"]).slope
    assert found.loc["P3", "slope"] == pytest.approx(planted, abs=0.05)
    assert found.loc["press", "slope_low"] < 0 < found.loc["press", "slope_high"]


def test_a_contrast_is_timed_within_its_second_set():
    rng, second = np.random.default_rng(0), np.arange(200) % 2
    dose = rng.normal(size=200)
    epochs = mst.simulation.simulate_epochs(
        "n100",
        shifts=0.01 * dose,
        gains=second,
        conditions=second,
        snr=1,
        random_state=0,
    )
    epochs.metadata = pd.DataFrame({"dose": dose})
    model = mst.ComponentModel(0.05, 0.22, "neg", contrast=("0", "1")).fit(epochs)
    found = model.regress(epochs, ["dose", "condition"])
    assert found.loc[("latency", "dose"), "slope"] == pytest.approx(0.01, rel=0.2)
    assert np.isnan(found.loc[("latency", "condition[1]"), "slope"])
    assert found.loc[("amplitude", "condition[1]"), "slope_high"] < 0


@pytest.mark.parametrize(
    ("values", "message"),
    [
        (lambda x: 0 * x, "x is the same in all trials"),
        (lambda x: "a", r"x\[a\] is the same in all trials"),
        (lambda x: 2 * x + 1, "collinear"),
        (lambda x: x.astype(str), "too many for categories"),
        (lambda x: x.astype(object).where(x != x.max(), "miss"), "make 'miss' a"),
        (lambda x: x * np.nan, "No trial has a value"),
    ],
)
def test_wrong_predictors_are_refused(values, message):
    epochs, model = fitted()
    epochs = epochs[:40]
    epochs.metadata = epochs.metadata.assign(x=values(epochs.metadata["dose"]))
    with pytest.raises(ValueError, match=message):
        model.regress(epochs, ["dose", "x"])
    with pytest.raises(ValueError, match=r"on must be among .*on='rt'"):
        model.regress(epochs, "rt")


def test_two_slow_trials_do_not_decide_the_slope_of_a_real_p3():
    epochs = recordings.p3()["rt > 0"]
    model = mst.ComponentModel(0.2, 0.7, "pos").fit(epochs)
    with pytest.warns(RuntimeWarning, match="extreme trials.*robust=True"):
        plain = model.regress(epochs, "rt").loc["latency", "rt"]["slope"]
    robust = model.regress(epochs, "rt", robust=True).loc["latency", "rt"]["slope"]
    usual = epochs[np.sort(np.argsort(epochs.metadata["rt"].to_numpy())[:-2])]
    expected = model.regress(usual, "rt").loc["latency", "rt"]["slope"]
    assert robust == pytest.approx(expected)
    assert robust > plain + 0.1
