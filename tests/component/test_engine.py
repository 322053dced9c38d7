"""What the engine promises: convergence, priors, errors, presence and predictions."""

import warnings

import numpy as np
import pytest
from scipy import stats
from sklearn.exceptions import ConvergenceWarning

import mne_singletrial as mst
from mne_singletrial.component._engine import em
from mne_singletrial.component._engine.basis import fit_basis
from mne_singletrial.component._engine.fitting import fit_trials
from mne_singletrial.component._engine.presence import assess_presence
from mne_singletrial.component._engine.request import Expected, Inputs, Request, Sites
from tests.helpers import contrasts, experiments, real_p3, recordings
from tests.helpers.arrays import as_epochs, bump, r, rms
from tests.helpers.several import PEAKS, fitted_peaks, peaks

TIMES = np.arange(-20, 81) / 100
PATTERN = np.array([[0.3], [0.7], [1], [0.5]])


def waves(latencies, sd=0.04):
    return PATTERN * bump(TIMES, np.reshape(latencies, (-1, 1, 1)), sd)


def noise(n_trials, seed):
    return np.random.default_rng(seed).normal(size=(n_trials, 4, len(TIMES)))


def inputs(trials, **options):
    request = Request(slice(35, 66), slice(0, 20), "pos", Sites.only(np.eye(4)[2]), 15)
    return Inputs(trials, np.zeros((len(trials), 1)), np.ones(4), [request], **options)


def presence(trials):
    given = inputs(trials)
    return assess_presence(trials, fit_basis(given).to_sources, given.requests[0])


def test_the_objective_rises_and_settles():
    model = fitted_peaks()[1]
    assert model.converged_
    assert model.n_iter_ == len(model.objective_) < em.MAX_ITER
    assert model.objective_[-1] > model.objective_[0]
    assert abs(model.objective_[-1] - model.objective_[-2]) < 0.02


def test_a_fit_that_stops_early_says_so(monkeypatch):
    monkeypatch.setattr(em, "MAX_ITER", 3)
    with pytest.warns(ConvergenceWarning, match="did not converge"):
        model = mst.MultiComponentModel(PEAKS).fit(peaks(60))
    assert (model.converged_, model.n_iter_) == (False, 3)


@pytest.mark.slow
def expecting(trials, template, worth, noise=None):
    expected = Expected(template, worth, 50, 4, 0.1, 1, 0.3, 0, "peak", noise)
    plain = inputs(trials)
    return plain._replace(requests=[plain.requests[0]._replace(expected=expected)])


def test_a_prior_template_helps_few_trials_and_gives_way_to_many():
    def error(n_trials, expected, seed):
        trials = 0.7 * waves([0.3] * n_trials) + noise(n_trials, seed)
        informed = expected and expecting(trials, 0.7 * waves(0.3, expected)[0], 30)
        fit = fit_trials(informed or inputs(trials), 0).fit
        template = fit.model.template(0, -1, np.arange(35.0, 66)).ravel()
        return 1 - r(template, waves(0.3)[..., 35:66].ravel())

    alone, informed = (
        np.mean([error(10, x, seed) for seed in range(4)]) for x in (None, 0.04)
    )
    assert informed < alone / 2
    assert error(600, 0.015, 0) < error(10, 0.015, 0) / 5


def test_a_prior_on_the_noise_gives_its_shape_and_not_its_size():
    def roughness(examples):
        trials = 3 * waves([0.3] * 50) + noise(50, 0)
        fit = fit_trials(expecting(trials, 3 * waves(0.3)[0], 50, examples), 0).fit
        slow, fast = np.array_split(fit.model.by_fold[-1].noise.spectrum[1:], 2)
        return fast.mean() / slow.mean()

    white = noise(200, 1)
    assert roughness(10 * white) == pytest.approx(roughness(white))
    assert roughness(white) == pytest.approx(1, abs=0.2)
    assert roughness(np.cumsum(white, axis=2)) < 0.7


def test_a_broad_wave_does_not_lock_on_a_rhythm():
    rng = np.random.default_rng(0)
    latencies = rng.normal(0.35, 0.03, 80)
    alpha = np.sin(
        2 * np.pi * (rng.normal(10, 0.3, (80, 1, 1)) * TIMES + rng.random((80, 1, 1)))
    )
    trials = 3 * waves(latencies, 0.06) + 3 * PATTERN * alpha + 0.5 * noise(80, 1)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*line noise")
        model = mst.ComponentModel(0.15, 0.55, "pos", "E2")
        table = model.fit_measure(as_epochs(trials, 100, TIMES[0]))
    assert real_p3.n_positive_peaks(model.template_.data[2]) == 1
    assert r(table["latency"], latencies) > 0.85


@pytest.mark.slow
@pytest.mark.filterwarnings(
    "ignore:There is no evidence.*press|The template has no peak.*press"
)
@pytest.mark.filterwarnings("ignore:A few extreme trials")
def test_a_real_p3_keeps_its_wave_and_its_slope_with_any_seed():
    found = [
        real_p3.locked_p3(recordings.p3((0.3, 30), end)["rt > 0"], seed)
        for seed, end in enumerate((0.85, 0.95, 1))
    ]
    assert np.ptp([x["slope"] for x in found]) <= 0.1
    assert all(x["µV"] >= 12 and x["peaks"] == 1 for x in found)


def test_standard_errors_hold_the_error_of_the_templates():
    """The steady wave is subtracted from every trial alike, so no spread shows it."""
    epochs, model = fitted_peaks()
    seen = model._read_fitted(epochs).view().with_replicates(0)
    of_templates = np.linalg.norm(seen.replicates[:, 2].mean(axis=0))
    of_trials = stats.sem(model.measure(epochs)["amplitude_unshrunk"][::2])
    found = contrasts.standard_error(model.summarize(epochs, None), "amplitude")[0]
    assert of_templates > 0.1 * of_trials
    assert found == pytest.approx(np.hypot(of_trials, of_templates), rel=0.15)


def test_presence_has_the_power_of_a_t_test_on_a_named_channel():
    ours, theirs = [], []
    for seed in range(100):
        trials = 0.25 * waves([0.3] * 40, 0.1) + noise(40, seed)
        steps = trials[:, 2, 35:66].mean(axis=1) - trials[:, 2, :20].mean(axis=1)
        ours.append(presence(trials).p_value)
        theirs.append(stats.ttest_1samp(steps, 0).pvalue)
    assert np.all(np.array(ours) <= 1.001 * np.array(theirs))


@pytest.mark.slow
def test_presence_keeps_its_level_in_noise():
    p_values = np.array([presence(noise(40, seed)).p_value for seed in range(300)])
    assert np.mean(p_values < 0.05) <= 0.07


def test_a_response_in_one_block_is_present_though_it_has_no_mean():
    swing = 5 * (waves(0.25, 0.02) - waves(0.35, 0.02))
    assert presence(
        (np.arange(80) < 40)[:, None, None] * swing + noise(80, 0)
    ).is_present


def test_a_peak_at_the_edge_of_its_window_is_not_ok():
    epochs = as_epochs(9 * waves([0.3] * 40) + 0.1 * noise(40, 0), 100, TIMES[0])
    with pytest.warns(RuntimeWarning, match="no peak .* widen"):
        table = mst.measure_component(epochs, 0.1, 0.31, "pos")
    assert set(table["status"]) == {"no_peak"}


def test_a_jitter_that_cannot_be_told_from_zero_is_not_reported_as_zero():
    for seed in range(4):
        epochs = as_epochs(2 * waves([0.3] * 40) + noise(40, seed), 100, TIMES[0])
        model = mst.ComponentModel(0.15, 0.45, "pos").fit(epochs)
        found = model.summarize(epochs).iloc[0]
        assert found["jitter_high"] / 20 < model.jitter_ < found["jitter_high"] < 0.015


@pytest.mark.parametrize(
    "asked", [PEAKS, {"N1": mst.Component(0.12, 0.32, "neg", "P8")}]
)
def test_the_fitted_average_follows_a_delay_but_not_another_wave(asked):
    late = np.arange(200) % 2
    shifts = {"shifts": np.random.default_rng(0).normal(0.03 * late - 0.015, 0.008)}
    epochs = peaks(200, shifts, shifts, conditions=late)
    model = mst.MultiComponentModel(asked).fit(epochs)

    def misfit(trials):
        real, predicted, pooled = (
            x.crop(0.12, 0.32).data
            for x in (trials.average(), model.fitted_average(trials), epochs.average())
        )
        return rms(real - predicted) / rms(real - pooled)

    assert misfit(epochs["1"]) < 0.35
    assert model.fitted_average(epochs["1"]).nave == 100
    other = 1e-5 * bump(epochs.times, 0.2, 0.03)
    assert misfit(epochs["1"].apply_function(lambda x: x + other, "Fz")) > 0.5


@pytest.mark.slow
def test_latencies_that_depend_on_the_seed_are_called_unstable():
    def fits(epochs, *where):
        models = [
            mst.ComponentModel(*where, random_state=x).fit(epochs) for x in (0, 1)
        ]
        first, second = (x.measure(epochs) for x in models)
        return models[0], first, first["latency"].corr(second["latency"])

    faint = experiments.digits()[2]
    model, table, r = fits(faint.epochs, *faint.window, faint.mode, faint.channel)
    assert model.has_component_
    assert r < 0.7
    assert model.components_["status"].item() == "unstable"
    assert "ok" not in set(table["status"])
    assert model.summarize(faint.epochs, None)["status"].item() != "unstable"

    clear = mst.simulation.simulate_epochs("n170", 80, snr=0.5, random_state=0)
    model, table, r = fits(clear, 0.05, 0.32, "neg")
    assert model.components_["latency_stability"].item() == pytest.approx(r, abs=0.02)
    assert (table["status"] == "ok").mean() > 0.9
