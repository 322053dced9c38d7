"""Real face averages planted in real resting EEG: the data of several benchmarks."""

from functools import cache

import mne
import numpy as np
import pandas as pd
from scipy.signal import fftconvolve
from scipy.signal.windows import tukey

import mne_singletrial as mst
from tests.helpers import recordings
from tests.helpers.arrays import r

N_TRIALS = 200
CHANNELS = "Fp1 Fp2 F7 F3 Fz F4 F8 C3 Cz C4 P7 P3 Pz P4 P8 O1 O2".split()  # noqa: SIM905
WINDOW = (0.05, 0.32)  # for the component model
PEAK_WINDOW = (0.1, 0.2)
_BAND = (0.5, 30)


@cache
def _rest(subject):
    raw = recordings.rest(subject).rename_channels({"T5": "P7", "T6": "P8"})
    return raw.pick(CHANNELS).filter(*_BAND).resample(256)


def background(subject, seed):
    """Rest plus 2 µV of sensor noise, without which its null space gives all away."""
    raw = _rest(subject).copy()
    white = np.random.default_rng(seed).normal(size=(len(CHANNELS), raw.n_times))
    noise = mne.filter.filter_data(white, 256, *_BAND)
    raw[:, :] = raw.get_data() + 2e-6 * noise / noise.std()
    return raw.set_eeg_reference()


def response(person, stimulus="Faces"):
    """One person's average at its natural size, tapered to 40–340 ms."""
    evoked = recordings.face_average(person, stimulus).copy().pick(CHANNELS)
    inside = (evoked.times >= 0.04) & (evoked.times <= 0.34)
    taper = np.zeros(len(evoked.times))
    taper[inside] = tukey(inside.sum(), 0.3)
    evoked.data *= taper
    return evoked.set_eeg_reference()


def planted(person, seed=0, *, size=1.0, jitter=0.015, present=True, delay=0.0):
    """Plant a face in 200 trials. `size`, `present` and `delay` may differ by trial."""
    rng = np.random.default_rng([person, seed])
    shifts = rng.normal(0, jitter, N_TRIALS) + delay
    gains = rng.normal(1, 0.25, N_TRIALS) * size * present
    raw = background((person + seed) % 3, [person, seed, 1])
    return mst.simulation.plant_response(
        raw, response(person), shifts=shifts, gains=gains
    )


def rest_trials(seed):
    """Consecutive trials, whose start and number differ from run to run."""
    raw, n_trials = background(seed % 3, seed), (30, 60, 100, 150, 200)[seed % 5]
    raw.crop(np.random.default_rng(seed).uniform(0, 179 - 0.805 * n_trials))
    return mst.simulation.plant_response(raw, "n170", gains=np.zeros(n_trials))


def measure_n170(epochs, **options):
    return mst.measure_component(epochs, *WINDOW, mode="neg", **options)


def told_the_truth(epochs, person):
    """Bayes' rule with the true template and spreads, and the noise's own covariance.

    That is a spatial times a temporal one, from the trials before the face was added.
    """
    noise = planted(person, size=0).get_data()
    noise -= noise.mean(axis=-1, keepdims=True)
    values, vectors = np.linalg.eigh(np.tensordot(noise, noise, ((0, 2), (0, 2))))
    spatial = (vectors / np.sqrt(np.abs(values)))[:, 1:].T  # less the reference
    white, n = spatial @ noise, noise.shape[-1]
    lags = fftconvolve(white, white[..., ::-1], axes=-1).mean(axis=(0, 1)) / n
    temporal = lags[n - 1 + np.subtract.outer(range(n), range(n))]
    shifts = np.linspace(-0.07, 0.07, 141)
    silence = epochs[: len(shifts)].apply_function(lambda x: 0 * x)
    bank = mst.simulation.plant_response(
        silence, response(person), shifts=shifts, gains=np.ones(len(shifts))
    ).get_data()
    bank = spatial @ (bank - bank.mean(axis=-1, keepdims=True))
    weighted = bank @ np.linalg.inv(temporal)
    match = np.tensordot(spatial @ epochs.get_data(), weighted, ((1, 2), (1, 2)))
    precision = (bank * weighted).sum(axis=(1, 2)) + 1 / 0.25**2
    gain = (match + 1 / 0.25**2) / precision
    log = (precision * gain**2 - np.log(precision) - (shifts / 0.015) ** 2) / 2
    weight = np.exp(log - log.max(axis=1, keepdims=True))
    weight /= weight.sum(axis=1, keepdims=True)
    return pd.DataFrame({"latency": weight @ shifts, "gain": np.vecdot(weight, gain)})


def score(table, truth, response=None):
    """Latencies count after removing their mean offset, and amplitudes as they are."""
    shift, gain = (
        truth[f"true_{x}"].to_numpy()[: len(table)] for x in ("shift", "gain")
    )
    size = table["gain"] if "gain" in table else -table["amplitude"]
    error = table["latency"] - shift
    found = {
        "error (ms)": 1e3 * error.std(),
        "latency r": np.nan_to_num(r(table["latency"], shift)),
        "amplitude r": np.nan_to_num(r(size, gain)),
    }
    if "latency_low" in table:
        bounds = table["latency_low"], table["latency_high"]
        found["latency covered"] = (
            pd.Series(shift + error.mean()).between(*bounds).mean()
        )
    if "latency_low" in table and response is not None:
        near = table["latency"].mean() + np.array([-0.02, 0.02])
        peak = response.get_data(table["channel"][0], None, *near).min()
        bounds = table["amplitude_low"], table["amplitude_high"]
        found["amplitude covered"] = pd.Series(peak * gain).between(*bounds).mean()
    return found


def predicted_and_real(person, size, **options):
    epochs = planted(person, size=size)
    result = mst.check_recovery(epochs, *WINDOW, "neg", methods=[], **options)
    table, predicted = result.model.measure(epochs), result.table.loc["component"]
    return {
        "verdict": result.verdict,
        "latency r": (real := r(table["latency"], table["true_shift"])),
        "latency, predicted less real": predicted["latency_r"] - real,
        "gain, predicted less real": predicted["gain_r"]
        - r(table["gain"], table["true_gain"]),
    }


PLATEAU_WINDOW, PLATEAU_HEIGHT, N_PLATEAUS = (0.4, 0.8), 8e-6, 140


def plateau(times):
    """Rises from 0.15 to 0.3 s, and lasts to the end."""
    return np.clip((times - 0.15) / 0.15, 0, 1)


def planted_plateau(seed, picks=None, baseline=(None, 0)):
    """Return the trials and their gains of 1 ± 0.4. The wave is largest at Pz."""
    raw = background(seed % 3, seed).crop(0.3 * (seed // 3))
    silence = {"gains": np.zeros(N_PLATEAUS), "tmax": 1.0}
    epochs = mst.simulation.plant_response(raw, "n170", **silence)
    sites = {"Pz": 1, "P3": 0.7, "P4": 0.7, "Cz": 0.7, "C3": 0.4, "C4": 0.4}
    pattern = np.array([sites.get(name, 0) for name in epochs.ch_names])
    pattern = np.where(pattern, pattern, -pattern.sum() / np.sum(pattern == 0))
    gains = np.random.default_rng(seed).normal(1, 0.4, N_PLATEAUS)
    waves = (
        PLATEAU_HEIGHT * gains[:, None, None] * np.outer(pattern, plateau(epochs.times))
    )
    epochs.apply_function(lambda noise: noise + waves, channel_wise=False)
    return epochs.pick(picks).apply_baseline(baseline), gains


def score_plateau(epochs, gains):
    model = mst.ComponentModel(*PLATEAU_WINDOW, "pos", "Pz")
    table = model.fit_measure(epochs)
    truth = pd.Series(PLATEAU_HEIGHT * gains)
    return {
        "no_latency": set(table["status"]) - {"outlier"} == {"no_latency"},
        "µV": 1e6 * model.summarize(epochs)["amplitude"].item(),
        "r": r(table["amplitude"], gains),
        "r of the window's mean": r(table["mean_amplitude"], gains),
        "covered": truth.between(
            table["amplitude_low"], table["amplitude_high"]
        ).mean(),
        "SD (µV)": 1e6 * model.amplitude_sd_,
    }
