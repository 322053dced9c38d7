"""The real recordings of the tests and benchmarks. Nothing here downloads."""

from functools import cache

import mne
import numpy as np
import pandas as pd
import pytest
from scipy.io import loadmat

import mne_singletrial as mst
from mne_singletrial.datasets._fetch import data_folder


def folder(name):
    path = data_folder(None) / name
    if not path.is_dir():
        pytest.skip(
            f"{name} is absent: set MNE_SINGLETRIAL_DATA to a folder that has it"
        )
    return path


def rest(subject=0):
    folder("rest")
    return mst.datasets.load_rest(subject)


def n2pc():
    (file,) = folder("erpcore-n2pc").glob("*.fif")
    return mne.read_epochs(file).filter(None, 30, method="iir")


def p3_raw():
    folder("eeglab-p3")
    return mst.datasets.load_eeglab_p3()


def p3(band=(1, 20), tmax=0.8):
    """The 80 targets, with the reaction time of the 74 that were answered."""
    raw = p3_raw().filter(*band)
    events, event_id = mne.events_from_annotations(raw)
    metadata, events, event_id = mne.epochs.make_metadata(
        events, event_id, 0, 1.0, raw.info["sfreq"], row_events="square"
    )
    return mne.Epochs(
        raw, events, event_id, -0.2, tmax, metadata=metadata[["rt"]], preload=True
    )


def laser(band=(1, 20)):
    content = loadmat(folder("laser") / "data_lep.mat")
    return _one_channel(content["x"].T, "Cz", 256, content["t"].min(), band)


def pattern_vep(band=(1, 20), kind="NT"):
    trials = np.loadtxt(folder("pattern-vep") / f"S4_O2{kind}.asc").reshape(-1, 1024)
    return _one_channel(trials, "O2", 512, -1.0, band)


@cache
def face_average(person, stimulus="Faces"):
    if person > max(face_people()):
        return _later_face_averages()[person]
    path = folder("face-averages") / f"{person:02d}_{stimulus}ERP.txt"
    table = pd.read_csv(path, sep="\t")
    tmin = table.pop("time")[0] / 1e3
    names = [name.replace("FP", "Fp") for name in table.columns]
    info = mne.create_info(names, 256, "eeg")
    return mne.EvokedArray(table.to_numpy().T * 1e-6, info, tmin)


@cache
def _later_face_averages():
    """Those of the 30-channel recordings, without the delay of their screen."""
    folder("erpcore-n170-30")
    return {
        int(name): x.resample(256)
        .shift_time(-8 / 256)
        .filter(None, 30)
        .apply_baseline()
        for name, epochs in mst.datasets.load_erp_core_faces().items()
        for x in [epochs["face"].average()]
    }


def other_face_people():
    """Twelve people that no threshold of the check was set on."""
    return sorted(x for x in _later_face_averages() if x > max(face_people()))[:12]


def face_people():
    return sorted(
        int(p.name[:2]) for p in folder("face-averages").glob("*_FacesERP.txt")
    )


def _one_channel(microvolts, name, sfreq, tmin, band):
    info = mne.create_info([name], sfreq, "eeg")
    epochs = mne.EpochsArray(1e-6 * microvolts[:, None], info, tmin=tmin)
    if band is not None:  # only trials were published, too short for an FIR filter
        epochs.filter(*band, method="iir")
    return epochs.apply_baseline((-0.2, 0))


# Each recording's loader, channel, window, and the direction of its main peak there.
RESPONSES = {
    "laser": (laser, "Cz", (0.15, 0.45), "pos"),
    "pattern-vep": (pattern_vep, "O2", (0.05, 0.25), "pos"),
    "eeglab-p3": (p3, "Pz", (0.25, 0.6), "pos"),
}


MUSE_BAND = (1, 30)
CAUSAL = {"method": "iir", "phase": "forward"}
MUSE_EVENT_ID = {"house": 1, "face": 2}


def muse_stream(subject, phase=CAUSAL):
    """The unfiltered recording, its events, and its trials after a causal filter."""
    folder("muse-n170")
    raw = mst.datasets.load_muse_n170(subject)
    events, _ = mne.events_from_annotations(raw, MUSE_EVENT_ID)
    filtered = raw.copy().filter(*MUSE_BAND, **phase)
    epochs = mne.Epochs(
        filtered, events, MUSE_EVENT_ID, -0.1, 0.6, reject={"eeg": 100e-6}, preload=True
    )
    return raw, events, epochs.set_annotations(None)


def seconds_of_rest(n_signals):
    """Seconds of resting EEG at 256 Hz, in volts."""
    data = rest(0).pick("eeg").resample(256).get_data()
    return data.reshape(-1, 256)[
        np.random.default_rng(0).permutation(19 * 180)[:n_signals]
    ]
