"""Real experiments as whole studies, and what is done to their trials to test them."""

import numpy as np
import pandas as pd

import mne_singletrial as mst
from tests.helpers import experiments

LATE = {
    "reward": experiments.reward,
    "digits": experiments.digits,
    "n400": lambda: experiments.erp_core("n400"),
}
USUAL_WINDOWS = {"reward": (0.25, 0.35), "digits": (0.3, 0.6), "n400": (0.3, 0.5)}


def study_of(people, contrast=True, **options):
    """The people are numbered, and the one component is "C"."""
    _, groups, window, mode, channel = people[0]
    component = mst.Component(
        *window, mode, channel, contrast=groups if contrast else None
    )
    trials = {k: x.epochs for k, x in enumerate(people)}
    return mst.measure_study(trials, {"C": component}, check=False, **options)


def later(person, delay):
    """Delay all of the recording. The first samples are mirrored."""
    times = person.epochs.times

    def moved(data):
        padded = np.pad(data, [(0, 0), (0, 0), (len(times), 0)], "reflect")
        padded = np.concatenate([padded, padded[..., ::-1]], axis=2)
        hertz = np.fft.rfftfreq(padded.shape[2], times[1] - times[0])
        turned = np.fft.rfft(padded) * np.exp(-2j * np.pi * hertz * delay)
        return np.fft.irfft(turned)[..., len(times) : 2 * len(times)]

    epochs = person.epochs.copy().load_data()
    return person._replace(epochs=epochs.apply_function(moved, channel_wise=False))


def some(person, rows):
    return person._replace(epochs=person.epochs[rows])


def half(person, number):
    """Every other trial of each condition."""
    order = pd.Series(person.is_second).groupby(person.is_second).cumcount()
    return some(person, order.to_numpy() % 2 == number)


def shuffled(people, seed):
    """Put each person's trials in a random order, for another split into halves."""
    rng = np.random.default_rng(seed)
    return [some(x, rng.permutation(len(x.epochs))) for x in people]


def difference_wave(person, channel):
    first, second = (person.epochs[x].average([channel]).data[0] for x in person.groups)
    return second - first


def within(person, window):
    times = person.epochs.times
    return (times >= window[0]) & (times <= window[1])


def area_latency(person, channel):
    """The time that halves the difference wave's area on the side of its mode."""
    inside, sign = within(person, person.window), 1 if person.mode == "pos" else -1
    area = np.cumsum(np.maximum(sign * difference_wave(person, channel)[inside], 0))
    times = person.epochs.times[inside]
    return np.interp(area[-1] / 2, area, times) if area[-1] else np.nan


def latencies(study):
    return study.summarize(None).set_index("person")["latency"]


def in_groups(is_second):
    return pd.DataFrame({"group": np.where(is_second, "b", "a")})


def projected_and_shown(people, contrast):
    """Project each quarter of the trials to a half, and correlate the two halves."""
    halves, shown, projected = [[half(x, k) for x in people] for k in (0, 1)], [], []
    n_trials = round(np.mean([len(x.epochs) for x in halves[0]]))
    for own in halves:
        summary = study_of(own, contrast).summarize(None).set_index("person")
        shown.append(summary[["latency", "amplitude"]])
        for k in (0, 1):
            quarter = study_of([half(x, k) for x in own], contrast)
            projected.append(quarter.reliability(n_trials)["reliability"].to_numpy())
    return pd.DataFrame(
        {
            "projected": np.mean(projected, axis=0),
            "least": np.min(projected, axis=0),
            "most": np.max(projected, axis=0),
            "shown": shown[0].corrwith(shown[1]),
        }
    )
