"""Amplitudes that allow for each condition's own wave, and read no trial's label."""

from functools import cache

import mne
import numpy as np
import pandas as pd
import pytest
from scipy import stats
from sklearn.metrics import roc_auc_score

import mne_singletrial as mst
from tests.helpers import experiments
from tests.helpers.several import covered

N170 = (0.1, 0.24, "neg", "P8")
NAMES = ["P7", "P8", "O1", "O2", "Pz", "Cz"]


@cache
def simulated(added, seed=0, n_groups=2):
    """Each condition adds more of a broad wave. `truth` is the voltage at the peak."""
    numbers = np.arange(180) % n_groups
    labels = np.array(list("abc"))[numbers]
    epochs = mst.simulation.simulate_epochs(
        "n170", 180, snr=0.7, ch_names=NAMES, conditions=labels, random_state=seed
    )
    course = np.exp(-(((epochs.times - 0.18) / 0.06) ** 2) / 2)
    pattern, sizes = np.array([0, 1, 0, 0.5, -1, -0.5]), added * numbers
    waves = sizes[:, None, None] * np.outer(pattern, course)
    epochs.apply_function(lambda x: x + waves, channel_wise=False)
    at_peaks = np.interp(epochs.metadata["true_latency"], epochs.times, course)
    truth = epochs.metadata["true_amplitude"] + sizes * at_peaks
    epochs.metadata = epochs.metadata.assign(truth=truth)
    return epochs


@pytest.mark.parametrize(("added", "n_groups"), [(8e-6, 2), (5e-6, 3)])
def test_errors_fall_and_intervals_hold(added, n_groups):
    epochs = simulated(added, 0, n_groups)
    pooled, own = (
        mst.measure_component(epochs, *N170, shapes=x) for x in (None, "condition")
    )
    errors = [np.std(x["amplitude"] - x["truth"]) for x in (pooled, own)]
    assert errors[1] < 0.9 * errors[0]
    assert 0.83 < covered(own, "amplitude", own["truth"]) < 0.98
    for name in ("latency", "gain", "amplitude_unshrunk"):
        np.testing.assert_allclose(own[name], pooled[name], rtol=1e-6)


def test_measuring_reads_no_label_and_survives_saving(tmp_path):
    epochs = simulated(8e-6)
    model = mst.ComponentModel(*N170, shapes="condition")
    fitted = model.fit_measure(epochs)["amplitude"]
    model.save(tmp_path / "model.npz")
    unlabelled = mne.EpochsArray(epochs.get_data(), epochs.info, tmin=epochs.tmin)
    later = mst.read_model(tmp_path / "model.npz").measure(unlabelled)
    np.testing.assert_allclose(later["amplitude"], fitted, rtol=1e-6)
    new = model.measure(simulated(8e-6, 1))
    assert covered(new, "amplitude", new["truth"]) > 0.8


def test_a_trials_own_label_does_not_move_its_amplitude():
    epochs, found = simulated(8e-6).copy(), []
    for label in "ab":
        labels = np.r_[[label], np.tile(["b", "a"], 90)[:-1]]
        epochs.metadata = pd.DataFrame({"kind": labels})
        found.append(mst.measure_component(epochs, *N170, shapes="kind")["amplitude"])
    between = np.diff(found[0].groupby(labels).mean()).item()
    assert abs(found[1][0] - found[0][0]) < 0.02 * abs(between)


@pytest.mark.slow
def test_labels_that_mean_nothing_make_no_effect():
    p_values, areas = [], []
    for seed in range(100):
        person = experiments.erp_core_faces()[seed % 20].shuffled(seed)
        values = person.model(shapes="condition").fit_measure(person.epochs)[
            "amplitude"
        ]
        sides = values[person.is_second], values[~person.is_second]
        p_values.append(stats.ttest_ind(*sides).pvalue)
        areas.append(roc_auc_score(person.is_second, values))
    assert np.mean(np.less(p_values, 0.05)) <= 0.1
    assert np.mean(areas) == pytest.approx(0.5, abs=0.02)


@pytest.mark.parametrize(
    ("shapes", "message"),
    [("hand", "shapes must be among"), (["a"], "shapes must name"), ("truth", "two")],
)
def test_wrong_groups(shapes, message):
    with pytest.raises((ValueError, TypeError), match=message):
        mst.ComponentModel(*N170, shapes=shapes).fit(simulated(0))
