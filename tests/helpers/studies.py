"""Small simulated studies."""

from functools import cache

import numpy as np
import pandas as pd

import mne_singletrial as mst
from mne_singletrial.simulation import PlantedComponent, simulate_components

N1 = {"N1": mst.Component(0.1, 0.25, "neg")}
NAMES = [f"{k:02d}" for k in range(8)]
DELAY, LATE, SLOPE = 0.012, 0.02, 0.05  # of "b", of the patients, and on rt
PARTICIPANTS = pd.DataFrame(
    {
        "participant_id": [f"sub-{name}" for name in NAMES],
        "group": ["control", "patient"] * 4,
        "age": [20, 61, 25, 66, 22, 58, 28, 70],
    }
)


def person(seed, n_trials=48, late=0.0, channels=("P7", "P8", "O2"), **planted):
    """An N1 that is later in condition "b", and follows the reaction time a little."""
    rng, is_b = np.random.default_rng(seed), np.arange(n_trials) % 2
    rt = rng.normal(0.5, 0.1, n_trials)
    shifts = late + DELAY * is_b + SLOPE * (rt - 0.5) + rng.normal(0, 0.006, n_trials)
    epochs = simulate_components(
        {"N1": PlantedComponent("n1", scale=4, shifts=shifts), **planted},
        metadata={"rt": rt},
        ch_names=list(channels),
        sfreq=128,
        tmax=0.5,
        random_state=seed,
    )
    epochs.events[:, 2], epochs.event_id = 1 + is_b, {"a": 1, "b": 2}
    return epochs


def oddball(seed, n_trials=24, scale=1.0, delay=0.0, p2=2):
    """Everyone has a P2. Only condition "b" has a P3."""
    is_b = np.arange(n_trials) % 2
    shifts = delay + np.random.default_rng(seed).normal(0, 0.02, n_trials)
    parts = {
        "P2": PlantedComponent("p2", scale=p2),
        "P3": PlantedComponent("p3", scale=scale, shifts=shifts, gains=1.0 * is_b),
    }
    return simulate_components(
        parts,
        conditions=np.where(is_b, "b", "a"),
        ch_names=["Fz", "Cz", "Pz", "Oz"],
        sfreq=100,
        tmax=0.8,
        random_state=seed,
    )


@cache
def people():
    return {name: person(k, late=LATE * (k % 2)) for k, name in enumerate(NAMES)}


@cache
def study():
    return mst.measure_study(people(), N1, participants=PARTICIPANTS, check=False)


def factorial_person(seed, n_levels=2, counts=None, effects=None, noise=5e-6):
    """Factors "a" and "b". `effects` takes their levels, and gives shifts and gains."""
    rng = np.random.default_rng(seed)
    cells = np.indices((2, n_levels)).reshape(2, -1).T
    a, b = rng.permutation(np.repeat(cells, 10 if counts is None else counts, 0)).T
    shift, gain = effects(a, b) if effects else (0, 0)
    wave = PlantedComponent(
        "n1",
        scale=2,
        shifts=shift + rng.normal(0, 0.008) + rng.normal(0, 0.008, len(a)),
        gains=gain + rng.uniform(0.8, 1.2) + rng.normal(0, 0.15, len(a)),
    )
    table = {"a": np.array(["x", "y"])[a], "b": np.array(list("pqr"))[b]}
    return simulate_components(
        {"N1": wave},
        metadata=table | {"rt": rng.normal(0.5, 0.1, len(a))},
        ch_names=["P7", "P8"],
        sfreq=100,
        tmax=0.4,
        noise_rms=noise,
        random_state=seed,
    )
