"""Small files of each format version, which every later release must open.

``python -m tests.storage.samples`` writes those of the present version. Once a version
has been released, its files must never be written again.
"""

import shutil
from pathlib import Path

import mne
import numpy as np
import pandas as pd

import mne_singletrial as mst
from mne_singletrial._storage import archive as versions
from mne_singletrial._storage.archive import write_archive
from mne_singletrial.simulation import PlantedComponent, simulate_components
from tests.helpers.methods import numbers
from tests.storage.contents import VALUES, metadata

FOLDER = Path(__file__).parent
CHANNELS, SFREQ, TMIN = ["P8", "Cz"], 64.0, -0.25
N_FITTED = 40
TRIED = slice(N_FITTED - 5, None)  # five fitted trials, and five new ones
N1 = {"tmin": 0.1, "tmax": 0.26, "mode": "neg", "channel": "P8"}


def estimators():
    components = {
        "N1": mst.Component(**N1, shapes="condition"),
        "later": mst.Component(**N1, lock="rt"),
    }
    one = {"rank": 1, "picks": ["P8"]}
    absent = mst.ComponentModel(-0.2, -0.05, contrast=("car", "face"), **one)
    return {
        "component": mst.ComponentModel(**N1, rank=1),
        "contrast": mst.ComponentModel(**N1, contrast=("car", "face"), **one),
        "absent": absent.set_params(verbose="error"),
        "components": mst.MultiComponentModel(components, **one),
        "detector-pair": mst.AsymmetryDetector(0.1, 0.26, picks="P8", evidence="pair"),
        "detector-plane": mst.AsymmetryDetector(0.1, 0.26, picks="P8"),
        "iterative_ica": mst.IterativeICA(0.1, 0.26, max_iter=2, random_state=0),
        "wavelet": mst.WaveletDenoiser(),
        "subspace": mst.SubspaceFilter(keep_amplitude=True),
        "spatiotemporal": mst.SpatiotemporalFilter(0.1, 0.26),
        "nonlinear_pca": mst.NonlinearPCA(
            exclude=lambda sources: [1], nonlinearity="tanh", random_state=0
        ),
        "hilbert_huang": mst.HilbertHuangFeatures(n_imfs=1, n_windows=2),
        "projections": mst.ProjectionFeatures("pca", n_windows=2),
        "bases": mst.LocalDiscriminantBases(shift_invariant=False, n_features=3),
        "invariant_bases": mst.LocalDiscriminantBases(shift_invariant=True, level=2),
        "to_array": mst.ToArray(),
        "to_epochs": mst.ToEpochs(mne.create_info(CHANNELS, SFREQ, "eeg"), TMIN),
    }


def read_trials(folder):
    """The trials are stored too, since the simulation may change."""
    with np.load(folder / "plain" / "trials.npz") as stored:
        data, rt = stored["data"].astype(float), stored["rt"]
    order = np.arange(len(data))
    events = np.column_stack([100 * order, 0 * order, 1 + order % 2])
    info, event_id = mne.create_info(CHANNELS, SFREQ, "eeg"), {"car": 1, "face": 2}
    table = pd.DataFrame({"rt": rt})
    return mne.EpochsArray(data, info, events, TMIN, event_id, metadata=table)


def outputs(model, epochs):
    """Return named arrays, of which a later release may give more."""
    if isinstance(model, mst.ToEpochs):
        epochs = epochs.get_data()
    method = next(x for x in ("measure", "detect", "transform") if hasattr(model, x))
    result = getattr(model, method)(epochs)
    if isinstance(result, pd.DataFrame):
        texts = {"status": np.array(result["status"].tolist())}
        return texts | dict(result.select_dtypes(["number", "bool"]).astype(float))
    return {"values": numbers(result)}


def simulate(n_trials=N_FITTED + 5):
    rng = np.random.default_rng(0)
    gains = np.resize([0.4, 1.6], n_trials) + rng.normal(0, 0.1, n_trials)
    planted = {
        "N1": PlantedComponent("n1", scale=3, jitter=0.01, gains=gains),
        "later": PlantedComponent("n1", scale=3, lock="rt"),
    }
    rt = rng.uniform(0.15, 0.32, n_trials)
    epochs = simulate_components(
        planted,
        metadata={"rt": rt},
        ch_names=CHANNELS,
        sfreq=SFREQ,
        tmin=TMIN,
        tmax=0.6,
        noise_rms=3e-6,
        random_state=0,
    )
    return {"data": epochs.apply_baseline().get_data().astype(np.float32), "rt": rt}


def write_samples(folder):
    shutil.rmtree(folder, ignore_errors=True)
    (folder / "plain").mkdir(parents=True)
    np.savez_compressed(folder / "plain" / "trials.npz", **simulate())
    epochs, expected = read_trials(folder), {}
    for name, model in estimators().items():
        fitted = epochs[:N_FITTED]
        is_array = isinstance(model, mst.ToEpochs)
        model.fit(fitted.get_data() if is_array else fitted, fitted.events[:, 2])
        model.save(folder / f"{name}.npz")
        for column, values in outputs(model, epochs[TRIED]).items():
            expected[f"{name} {column}"] = values
    np.savez_compressed(folder / "plain" / "outputs.npz", **expected)
    write_archive(folder / "plain" / "content.npz", "test", [VALUES, metadata()])


if __name__ == "__main__":
    mne.set_log_level("WARNING")
    write_samples(FOLDER / f"version_{versions.VERSION}")
