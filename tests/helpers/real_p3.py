"""EEGLAB's P3 and its button presses, as recorded and with blinks added."""

import mne
import numpy as np
from scipy.signal import find_peaks
from scipy.signal.windows import tukey

import mne_singletrial as mst
from mne_singletrial._mne.channels import known_positions
from tests.helpers import recordings
from tests.helpers.contrasts import fit_components


def with_random_blinks(epochs, seed):
    """Add a frontal wave of 200 µV, at a random time, to a tenth of the trials."""
    rng, data = np.random.default_rng(seed), epochs.get_data()
    positions = np.array([channel["loc"][:3] for channel in epochs.info["chs"]])
    distance = np.linalg.norm(
        positions - positions[epochs.ch_names.index("FPz")], axis=1
    )
    pattern = 200e-6 * np.nan_to_num(np.exp(-distance / 0.06))
    for trial in rng.choice(len(data), len(data) // 10, replace=False):
        lag = epochs.times - rng.uniform(0.1, 0.7)
        data[trial] += np.outer(pattern, np.exp(-((lag / 0.06) ** 2) / 2))
    return epochs.copy().apply_function(lambda _: data, "all", channel_wise=False)


def answered_trials():
    return recordings.p3((0.3, 30))["rt > 0"]


def spearman(table):
    return table["latency"].corr(table["rt"], method="spearman")


def with_blinks_after_presses(height, share=1.0, delay=0.2, seed=0):
    """Return the real P3's trials with a blink after some of the presses."""
    epochs, rng = recordings.p3((0.3, 30)), np.random.default_rng(seed)
    distances = np.linalg.norm(
        known_positions(epochs.ch_names) - known_positions(["Fpz"]), axis=1
    )
    # It falls to a third at Fz and a twentieth at Pz, and turns below the eye.
    pattern = 1 / (1 + (distances / 0.055) ** 2.4)
    pattern[[epochs.ch_names.index(name) for name in ("EOG1", "EOG2")]] = -0.8, 0.3
    at = epochs.metadata["rt"].to_numpy() + rng.normal(delay, 0.04, len(epochs))
    sizes = (
        height * rng.lognormal(0, 0.3, len(epochs)) * (rng.random(len(epochs)) < share)
    )
    courses = sizes[:, None] * np.exp(-(((epochs.times - at[:, None]) / 0.05) ** 2) / 2)
    blinks = pattern[:, None] * np.nan_to_num(courses)[:, None]
    return epochs.apply_function(lambda x: x + blinks, picks="all", channel_wise=False)


def with_real_blinks(share=1 / 3, seed=0, has_eog=True, size=1.0):
    """Put the recording's own blinks after some presses, and hide names and places.

    `size` scales the average response.
    """
    epochs, rng = recordings.p3((0.3, 30)), np.random.default_rng(seed)
    raw = recordings.p3_raw().filter(0.3, 30)
    data, reach = raw.get_data(), 32
    peaks, _ = find_peaks(data[raw.ch_names.index("FPz")], 120e-6, distance=2 * reach)
    peaks = peaks[(peaks > reach) & (peaks < data.shape[1] - reach)]
    added = np.zeros((len(epochs), len(data), len(epochs.times) + 2 * reach))
    times = epochs.metadata["rt"].fillna(0.4) + rng.normal(0.2, 0.04, len(epochs))
    for trial in rng.permutation(len(epochs))[: round(share * len(epochs))]:
        peak, at = rng.choice(peaks), epochs.time_as_index(min(times.iloc[trial], 0.75))
        blink = data[:, peak - reach : peak + reach] * tukey(2 * reach)
        added[trial, :, at[0] : at[0] + 2 * reach] = blink
    kinds = epochs.get_channel_types()
    info = mne.create_info([f"E{k}" for k in range(len(kinds))], 128, kinds)
    trials = epochs.get_data()
    trials += (size - 1) * trials.mean(axis=0) + added[..., reach:-reach]
    hidden = mne.EpochsArray(trials, info, tmin=epochs.tmin, baseline=(None, 0))
    return hidden if has_eog else hidden.pick("eeg")


P3_PRESS = {
    "P3": mst.Component(0.25, 0.6, "pos", "Pz"),
    "press": mst.Component(-0.15, 0.17, lock="rt"),
}


def n_positive_peaks(wave):
    """Count the peaks above zero whose prominence is a tenth of the height or more."""
    return len(find_peaks(wave, height=0, prominence=wave.max() / 10)[0])


def locked_p3(epochs, seed):
    model = fit_components(P3_PRESS, epochs, seed)
    slope = model.regress(epochs, "rt").loc["P3", "latency", "rt"]
    return {
        **slope[["slope", "slope_low", "slope_high"]],
        "µV": 1e6 * model.components_.loc["P3", "amplitude"],
        "ms": 1e3 * model.components_.loc["P3", "latency"],
        "peaks": n_positive_peaks(model.templates_["P3"].get_data("Pz")[0]),
    }
