"""Responses that follow each other quickly, and lateralised ones, in real rest."""

from typing import NamedTuple

import mne
import numpy as np
import pandas as pd

import mne_singletrial as mst
from tests.helpers import faces

EVENT_ID = {"short": 1, "long": 2}
MEASURES = ["latency", "jitter", "amplitude", "gain"]
WINDOW = (0.05, 0.32)


class Stream(NamedTuple):
    raw: mne.io.BaseRaw
    epochs: mne.BaseEpochs
    alone: mne.BaseEpochs  # the same trials without their neighbours


def quick_faces(person, seed=0, effect=0.0, delay=0.0):
    """One condition follows the last face by 120–250 ms, and the other by 250–400 ms.

    `effect` is by what share the second is larger, and `delay` how much later.
    """
    rng = np.random.default_rng([person, seed])
    noise = faces.background((person + seed) % 3, [person, seed, 1])
    is_long = rng.integers(0, 2, 640)
    steps = np.where(is_long, rng.uniform(0.25, 0.4, 640), rng.uniform(0.12, 0.25, 640))
    onsets = np.round(256 * (1 + steps.cumsum())).astype(int)
    events = np.column_stack([onsets + noise.first_samp, 0 * onsets, 1 + is_long])
    shifts = rng.normal(0, 0.012, 640) + delay * is_long
    gains = rng.normal(1, 0.25, 640) * (1 + effect * is_long)
    table = pd.DataFrame({"shift": shifts, "gain": gains, "step": steps})

    def cut(raw):
        return mne.Epochs(
            raw, events, EVENT_ID, -0.2, 0.6, metadata=table, preload=True
        )

    alone, response = cut(noise), faces.response(person)
    waves = np.array(
        [
            [
                gain * np.interp(alone.times - shift, response.times, x, 0, 0)
                for x in response.data
            ]
            for shift, gain in zip(shifts, gains, strict=True)
        ]
    )
    alone.apply_function(lambda x: x + waves, channel_wise=False)
    data, first = noise.get_data(), round(256 * alone.tmin)
    for onset, wave in zip(onsets, waves, strict=True):
        data[:, onset + first : onset + first + wave.shape[1]] += wave
    raw = mne.io.RawArray(data, noise.info, noise.first_samp)
    return Stream(raw, cut(raw), alone)


def scores(epochs):
    """Return the latency's r and coverage, and the test of the conditions."""
    model = mst.ComponentModel(*WINDOW, "neg", "P8")
    table = model.fit_measure(epochs)
    truth = table["shift"] + (table["latency"] - table["shift"]).mean()
    test = model.compare(epochs, groups=tuple(EVENT_ID), measures=MEASURES)
    return {
        "r": table["latency"].corr(truth),
        "covered (%)": 100
        * truth.between(table["latency_low"], table["latency_high"]).mean(),
        **test["difference"],
        **{f"p of {name}": p for name, p in test["p_value"].items()},
    }


def n2pc(person, seed=0, size=3e-6, p_left=0.5):
    """A face response, and a negativity at 250 ms opposite to the target."""
    epochs = faces.planted(person, seed)
    rng = np.random.default_rng([person, seed, 2])
    is_left = rng.permutation(len(epochs)) < p_left * len(epochs)
    epochs.events[:, 2], epochs.event_id = 2 - is_left, {"left": 1, "right": 2}
    peaks = rng.normal(0.25, 0.015, (len(epochs), 1))
    waves = -size * np.exp(-(((epochs.times - peaks) / 0.03) ** 2) / 2)

    def add(data):
        for pair, share in (("P7 P8", 1), ("O1 O2", 0.6), ("P3 P4", 0.5)):
            first, second = (epochs.ch_names.index(x) for x in pair.split())
            data[range(len(data)), np.where(is_left, second, first)] += share * waves
        return data

    return epochs.apply_function(add, channel_wise=False)
