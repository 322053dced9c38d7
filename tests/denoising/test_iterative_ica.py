import warnings
from functools import partial

import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal
from sklearn.exceptions import ConvergenceWarning

import mne_singletrial as mst
from mne_singletrial.denoising import _iterative_ica_math as algorithm
from mne_singletrial.simulation import simulate_epochs
from tests.helpers.arrays import as_epochs, assert_close, r, rms
from tests.helpers.denoising import before_and_after


@pytest.fixture(scope="module")
def planted():
    options = {"n_trials": 120, "jitter": 0.008, "random_state": 0}
    epochs = simulate_epochs(noise_rms=2.5e-6, **options)
    ica = mst.IterativeICA(random_state=0, verbose=False)
    return (
        epochs,
        simulate_epochs(noise=None, **options),
        ica,
        ica.fit_transform(epochs),
    )


def test_trials_come_closer_to_the_true_response(planted):
    epochs, truth, _, clean = planted
    assert mst.metrics.nrf(epochs, clean, truth.average()) > 1.5
    assert mst.metrics.r_mean(clean, truth.average()) > 0.85


def test_amplitudes_survive_in_their_order_but_latencies_do_not(planted):
    epochs, _, _, clean = planted
    before, after = (
        mst.measure_peaks(x, 0.05, 0.15, mode="neg") for x in (epochs, clean)
    )
    assert (
        r(after["amplitude"], after["true_amplitude"])
        > r(before["amplitude"], before["true_amplitude"]) - 0.1
    )
    assert after["latency"].std() < 0.6 * before["true_latency"].std()


def test_record_of_the_passes(planted):
    epochs, _, ica, clean = planted
    assert len(ica.nrf_[0]) == len(ica.templates_[0]) == ica.n_iter_[0] > 2
    average = epochs.average().data[0]
    assert_close(ica.templates_[0][0], average - average.mean(), 1e-6)
    before, after = (x.get_data()[:, 0] for x in (epochs, clean))
    offsets = before.mean(axis=1, keepdims=True)
    assert ica.nrf_[0][-1] == pytest.approx(
        mst.metrics.nrf(before - offsets, after - offsets)
    )


def test_transform_repeats_the_fit_and_denoises_new_trials(planted):
    epochs, truth, ica, clean = planted
    assert_array_equal(ica.transform(epochs).get_data(), clean.get_data())
    new = simulate_epochs(n_trials=40, noise_rms=2.5e-6, random_state=1)
    assert mst.metrics.nrf(new, ica.transform(new), truth.average()) > 1.3
    with pytest.raises(ValueError, match="at least 10 trials, got 9"):
        ica.transform(new[:9])


def test_noise_gets_no_response_even_from_a_fitted_template(planted):
    _, truth, ica, _ = planted
    noise = simulate_epochs(gains=np.zeros(120), noise_rms=2.5e-6, random_state=2)
    with pytest.warns(RuntimeWarning, match="gained nothing: no response"):
        fitted = mst.iterative_ica(noise, random_state=0)
    for clean in (fitted, ica.transform(noise)):
        assert rms(clean.average().data) < 1.3 * rms(noise.average().data)
        assert abs(mst.metrics.r_mean(clean, truth.average())) < 0.2


@given(st.integers(10, 45), st.integers(2, 10))
def test_every_trial_is_in_one_block_of_even_size(n_trials, block_size):
    members = algorithm._deal(n_trials, block_size, np.random.default_rng(0))
    sizes = (members < n_trials).sum(axis=1)
    assert_array_equal(np.sort(members[members < n_trials]), np.arange(n_trials))
    assert sizes.min() >= block_size
    assert np.ptp(sizes) <= 1


@given(st.integers(10, 25), st.integers(8, 60), st.integers(0, 19))
@example(n_trials=24, n_times=8, seed=17)
def test_threshold_of_zero_removes_nothing(n_trials, n_times, seed):
    epochs = as_epochs(np.random.default_rng(0).normal(size=(n_trials, n_times)))
    options = {"threshold": 0, "max_iter": 1, "random_state": seed}
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Iterative ICA has gained nothing")
        if n_times <= n_trials:  # too few samples for infomax to be sure to converge
            warnings.simplefilter("ignore", ConvergenceWarning)
        clean = mst.iterative_ica(epochs, None, None, **options)
    assert_close(clean.get_data(), epochs.get_data(), 1e-6)


def test_channels_in_step_give_what_each_gives_alone(planted):
    trials = planted[0].get_data()[:, 0]
    alike = trials[:30].mean(axis=0) * np.arange(1, 31)[:, None]  # its passes end early
    channels = [trials[:40], trials[40:79], alike, trials[80:]]
    passes = algorithm.Passes(slice(60, 110), 10, 0.15, False, 0, True)
    rule = algorithm.StoppingRule(7, 1e-3, slice(None))
    fits = algorithm.fit(channels, passes, rule)
    assert len({len(fit.templates) for fit in fits}) > 1
    again = algorithm.replay(channels, [fit.templates for fit in fits], passes)
    for own, fit, (replayed, _) in zip(channels, fits, again, strict=True):
        assert_array_equal(algorithm.fit([own], passes, rule)[0].trials, fit.trials)
        assert_array_equal(replayed, fit.trials)


def test_identical_trials_are_unchanged():
    epochs = simulate_epochs(n_trials=20, noise=None, jitter=0, gain_sd=0)
    assert_close(mst.iterative_ica(epochs).get_data(), epochs.get_data(), 1e-6)


def test_the_average_stays_whole_where_the_papers_form_erodes_it():
    epochs = simulate_epochs(n_trials=40, snr=0.5, jitter=0.015, random_state=0)
    options = {"max_iter": 60, "tol": 0, "random_state": 0}
    whole = mst.IterativeICA(**options).fit(epochs)
    paper = mst.IterativeICA(max_erosion=None, **options).fit(epochs)
    assert whole.erosion_[0] < 1e-6 < 0.15 < paper.erosion_[0]
    assert_close(whole.transform(epochs).average().data, epochs.average().data, 1e-6)


def test_trials_without_a_response_are_given_none():
    gains = np.tile([0.0, 1, 1], 40)
    epochs = simulate_epochs(gains=gains, noise_rms=2.5e-6, random_state=0)
    data = mst.iterative_ica(epochs, random_state=0).get_data(tmin=0.05, tmax=0.25)
    without, having = (rms(data[gains == x].mean(axis=0)) for x in (0, 1))
    assert without < 0.2 * having


@pytest.mark.slow
@pytest.mark.parametrize("recording", ["pattern-vep", "eeglab-p3"])
def test_the_seed_hardly_matters_on_real_trials(recording):
    found = [before_and_after(recording, "iterative ICA", k) for k in range(5)]
    r_means = [x["r_mean after"] for x in found]
    assert np.ptp(r_means) <= 0.1
    assert min(r_means) > before_and_after(recording, "wavelet", 0)["r_mean after"]


@pytest.mark.filterwarnings("ignore:Iterative ICA has gained nothing")  # Pearson's
def test_cosine_keeps_a_wave_that_fills_its_window():
    times = np.arange(200) / 250
    noise = simulate_epochs(gains=np.zeros(100), tmin=0, tmax=0.796, random_state=0)
    wave = 2e-5 * np.exp(-(((times - 0.4) / 0.12) ** 2))
    epochs = as_epochs(noise.get_data()[:, 0] + wave)
    options = {"max_iter": 10, "tol": 0, "max_erosion": None, "random_state": 0}
    cosine, pearson = (
        mst.IterativeICA(0.3, 0.5, correlation=kind, **options).fit(epochs).erosion_[0]
        for kind in ("cosine", "pearson")
    )
    assert cosine < pearson / 2


def test_tolerance_ends_the_passes(planted):
    for max_erosion, n_passes in ((None, 2), (0.15, 4)):
        ica = mst.IterativeICA(tol=10, max_erosion=max_erosion, random_state=0)
        ica.fit(planted[0])
        assert (ica.n_iter_[0], ica.stop_reason_[0]) == (n_passes, "tol")


def test_it_says_so_if_it_has_gained_nothing(planted):
    ica = mst.IterativeICA(threshold=0, random_state=0)
    with pytest.warns(RuntimeWarning, match="gained nothing on Cz"):
        ica.fit(planted[0])
    assert ica.stop_reason_ == ["no_gain"]


def test_warns_if_the_solver_gives_up(planted, monkeypatch):
    hasty = partial(algorithm.extended_infomax, max_iter=1)
    monkeypatch.setattr(algorithm, "extended_infomax", hasty)
    with pytest.warns(ConvergenceWarning, match="On Cz"):
        mst.iterative_ica(planted[0], max_iter=1)


def test_seed_matters_and_progress_follows_verbose(planted, capsys):
    run = partial(mst.iterative_ica, planted[0], max_iter=1)
    first = run(random_state=0, verbose=False).get_data()
    assert capsys.readouterr().err == ""
    assert not np.allclose(
        run(random_state=1, verbose=True).get_data(), first, atol=1e-9
    )
    assert "IterativeICA" in capsys.readouterr().err
