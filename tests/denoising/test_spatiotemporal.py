"""The subspace filter over channels and time: what it removes, and what it keeps."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.linalg import toeplitz

import mne_singletrial as mst
from mne_singletrial.denoising import _spatiotemporal_math as algorithm
from tests.helpers import experiments
from tests.helpers.arrays import assert_close, r, rms
from tests.helpers.denoising import face_effect_after

WINDOW = (0.05, 0.32)


def simulate(seed, **options):
    options = {"noise_rms": 8e-6, "jitter": 0.01, "random_state": seed, **options}
    return mst.simulation.simulate_epochs("n170", 120, **options)


@cache
def fitted():
    return mst.SpatiotemporalFilter(*WINDOW).fit(simulate(0))


def test_new_trials_come_closer_to_their_own_response():
    epochs, truth = simulate(1), simulate(1, noise=None)
    clean = fitted().transform(epochs)
    before, after = (
        rms(x.copy().apply_baseline().get_data(tmin=0.05, tmax=0.32) - wanted)
        for x in (epochs, clean)
        for wanted in [truth.get_data(tmin=0.05, tmax=0.32)]
    )
    assert after < 0.6 * before
    before, after = (
        r(table["latency"], table["true_latency"])
        for x in (epochs, clean)
        for table in [mst.measure_peaks(x, 0.12, 0.22, mode="neg", picks="P8")]
    )
    assert after > before + 0.1


def test_the_average_keeps_its_size_and_other_times_are_untouched():
    epochs = simulate(1)
    clean = fitted().transform(epochs)
    before, after = (x.average("P8").crop(*WINDOW).data for x in (epochs, clean))
    assert np.ptp(after) == pytest.approx(np.ptp(before), rel=0.15)
    assert_close(clean.get_data(tmin=0.4), epochs.get_data(tmin=0.4))


def test_noise_is_named_and_gets_no_response():
    noise = simulate(2, gains=np.zeros(120))
    with pytest.warns(RuntimeWarning, match="No response stands out"):
        own = mst.spatiotemporal_filter(noise, *WINDOW)
    for clean in (own, fitted().transform(noise)):
        before, after = (x.average().crop(*WINDOW).data for x in (noise, clean))
        assert rms(after) < rms(before)


@settings(max_examples=10, deadline=None)
@given(st.integers(0, 100), st.integers(1, 4), st.floats(0.1, 20))
def test_it_is_the_wiener_filter_of_its_covariances(seed, n_channels, mu):
    rng, n_times = np.random.default_rng(seed), 12
    colour = toeplitz(0.6 ** np.arange(n_times))
    trials = rng.normal(size=(30, n_channels, n_times)) @ colour
    trials += 2 * rng.normal(size=(n_channels, n_times))
    found, _ = algorithm.fit_filter(trials, slice(0, n_times), mu)
    assert found.gains.min() >= 0
    assert found.gains.max() < 1
    patterns = np.kron(found.spatial[1], found.temporal[1])
    powers = (found.gains / (1 - found.gains)).ravel()
    signal, noise = patterns.T * powers @ patterns, patterns.T @ patterns
    expected = trials.reshape(30, -1) @ np.linalg.solve(signal + noise, signal)
    assert_close(found.apply(trials).reshape(30, -1), expected, 1e-6)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_real_faces_keep_their_effect_and_are_easier_to_tell_from_cars():
    before, after = (
        pd.DataFrame(face_effect_after(x, name) for x in experiments.erp_core_faces())
        for name in ("none", "spatiotemporal")
    )
    assert after["effect"].mean() / before["effect"].mean() > 0.8
    assert after["AUC"].mean() > before["AUC"].mean() + 0.02
    assert after["AUC, shuffled"].mean() == pytest.approx(0.5, abs=0.01)
