"""Real experiments with two conditions, prepared as their analysts would."""

from functools import cache
from typing import NamedTuple

import mne
import numpy as np
import pandas as pd
from scipy.io import loadmat

import mne_singletrial as mst
from tests.helpers import recordings

LEAST_TRIALS = 15  # in each condition


class Experiment(NamedTuple):
    """One recording. Its effect is the second of `groups` less the first."""

    epochs: mne.BaseEpochs
    groups: tuple
    window: tuple
    mode: str
    channel: str | None = None

    def model(self, **options):
        return mst.ComponentModel(*self.window, self.mode, self.channel, **options)

    @property
    def is_second(self):
        return self.epochs.events[:, 2] == self.epochs.event_id[self.groups[1]]

    def shuffled(self, seed):
        epochs = self.epochs.copy()
        epochs.events[:, 2] = np.random.default_rng(seed).permutation(
            epochs.events[:, 2]
        )
        return self._replace(epochs=epochs)


@cache
def erp_core(name):
    """Each person who has enough clean trials of both conditions."""
    recordings.folder(f"erpcore-{name}")
    groups, window = {
        "n170": (("car", "face"), (0.09, 0.22)),
        "n400": (("related", "unrelated"), (0.25, 0.55)),
    }[name]
    people = []
    for epochs in mst.datasets.load_erp_core(name).values():
        epochs.apply_baseline((None, 0)).filter(None, 30).drop_bad({"eeg": 150e-6})
        codes = [epochs.event_id[group] for group in groups]
        if min((epochs.events[:, 2] == code).sum() for code in codes) >= LEAST_TRIALS:
            people.append(Experiment(epochs, groups, window, "neg"))
    return people


@cache
def erp_core_faces():
    """The N170 on 30 channels."""
    recordings.folder("erpcore-n170-30")
    people = []
    for epochs in mst.datasets.load_erp_core_faces().values():
        epochs.filter(None, 30, method="iir").crop(-0.2, 0.6).apply_baseline()
        epochs.drop_bad({"eeg": 150e-6})
        people.append(Experiment(epochs, ("car", "face"), (0.12, 0.24), "neg", "PO8"))
    return people


@cache
def erp_core_p3():
    """Three people, less the trials whose row of metadata is another trial's."""
    people = []
    for file in sorted(recordings.folder("erpcore-p3").glob("*.fif")):
        epochs = mne.read_epochs(file).filter(None, 30, method="iir")
        epochs = epochs[epochs.metadata["bepoch"].to_numpy() == epochs.selection + 1]
        epochs.events[:, 2] = 1 + (epochs.metadata["Trial type"] == "Rare")
        epochs.event_id, epochs.metadata = {"frequent": 1, "rare": 2}, None
        groups = tuple(epochs.event_id)
        people.append(Experiment(epochs, groups, (0.25, 0.65), "pos", "Pz"))
    return people


@cache
def reward():
    return [
        Experiment(mne.read_epochs(file), ("loss", "win"), (0.2, 0.4), "pos", "FCz")
        for file in sorted(recordings.folder("reward").glob("*.fif"))
    ]


@cache
def digits():
    """Each person who has at least five clean targets."""
    event_id, people = {"nontarget": 1, "target": 2}, []
    for file in sorted(recordings.folder("digits").glob("*.fif")):
        raw = mne.io.read_raw(file)
        events, _ = mne.events_from_annotations(
            raw, lambda name: event_id.get(name.partition("/")[0])
        )
        epochs = mne.Epochs(
            raw, events, event_id, -0.2, 1, reject={"eeg": 150e-6}, preload=True
        )
        person = Experiment(epochs, tuple(event_id), (0.25, 0.7), "pos", "Pz")
        if person.is_second.sum() >= 5:
            people.append(person)
    return people


@cache
def speller_stream(person):
    content = loadmat(recordings.folder("p300-speller") / f"S{person}.mat")
    names = ["Fz", "C3", "Cz", "C4", "Pz", "PO7", "Oz", "PO8"]
    info = mne.create_info(names, content["fs"].item(), "eeg")
    raw = mne.io.RawArray(1e-6 * content["y"].T, info).filter(0.5, 20)
    flashes = np.flatnonzero(content["trig"])
    codes = 1 + (content["trig"][flashes, 0] > 0)
    return raw, np.column_stack([flashes, 0 * flashes, codes])


@cache
def speller(person):
    raw, events = speller_stream(person)
    event_id, reject = {"non-target": 1, "target": 2}, {"eeg": 150e-6}
    epochs = mne.Epochs(raw, events, event_id, -0.1, 0.8, reject=reject, preload=True)
    return Experiment(epochs, tuple(event_id), (0.2, 0.6), "pos", "Cz")


@cache
def pattern_vep():
    parts = [recordings.pattern_vep(None, kind) for kind in ("NT", "T")]
    for code, (part, name) in enumerate(
        zip(parts, ("non-target", "target"), strict=True)
    ):
        part.events[:, 2], part.event_id = code + 1, {name: code + 1}
    epochs = mne.concatenate_epochs(parts).filter(None, 30)
    return Experiment(epochs, ("non-target", "target"), (0.3, 0.7), "pos")


@cache
def uci():
    """The trials of all people together, with their group as the condition."""
    recordings.folder("uci-alcohol")
    epochs = mst.datasets.load_uci_alcohol().pick("eeg").filter(None, 30)
    codes, names = pd.factorize(epochs.metadata["group"], sort=True)
    epochs.events[:, 2] = codes + 1
    epochs.event_id = {name: code + 1 for code, name in enumerate(names)}
    epochs.metadata = None
    return Experiment(epochs, tuple(names), (0.19, 0.32), "pos", "PO8")


@cache
def muse():
    recordings.folder("muse-n170")
    raw = mst.datasets.load_muse_n170(1).filter(1, 30)
    epochs = mne.Epochs(raw, tmin=-0.1, tmax=0.6, reject={"eeg": 100e-6}, preload=True)
    epochs.set_annotations(None)
    return Experiment(epochs, ("house", "face"), (0.15, 0.3), "neg", "TP10")
