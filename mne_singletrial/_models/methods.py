"""The records inside the denoisers, the separation, the features and the detector."""

import numpy as np
import pywt

from mne_singletrial._algorithms import (
    emd,
    iterative_ica,
    neural_rules,
    packets,
    separation_network,
    wavelets,
)
from mne_singletrial._algorithms.asymmetry import discriminant, model, noise, rule
from mne_singletrial._algorithms.asymmetry.trials import PairLikelihood
from mne_singletrial._algorithms.subspace.amplitude import Restoration
from mne_singletrial._algorithms.subspace.trials import AmplitudeCorrection, Settings
from mne_singletrial._bridge import Unmixing
from mne_singletrial._storage import Record, UnstorableError
from mne_singletrial.measurement._asymmetry.thresholds import Thresholds

_RULE = ("weights", "rates", "_n", "_mu", "_gamma", "_seen")
_STAGES = ("_V", "_whitening", "_separation", "_mixing")


def _split_tanh(function: np.ufunc) -> tuple[()]:
    if function is not np.tanh:
        raise UnstorableError(f"{function.__name__} is a function.")
    return ()


RECORDS: dict[str, type | Record] = {
    "iterative_ica.Passes": iterative_ica.Passes,
    "wavelets.Basis": wavelets.WaveletBasis,
    "subspace.AmplitudeKeeper": AmplitudeCorrection,
    "subspace.Restoration": Restoration,
    "subspace.Settings": Settings,
    "network.Decomposition": Unmixing,
    "network.Design": Record.of(separation_network.NetworkSettings, dispensable=("g",)),
    "network.MixingRule": Record.of(neural_rules.MixingRule, *_RULE),
    "network.Moments": Record.of(
        separation_network.RunningCovariance, "count", "mean", "covariance"
    ),
    "network.Network": Record.of(
        separation_network.Network, "moments", "_design", "_rng", *_STAGES
    ),
    "network.Rates": neural_rules.Rates,
    "network.SeparationRule": Record.of(
        neural_rules.SeparationRule, *_RULE, "_g", "_stability", dispensable=("_g",)
    ),
    "network.tanh": Record(np.ufunc, (), _split_tanh, lambda: np.tanh),
    "network.WhiteningRule": Record.of(neural_rules.WhiteningRule, *_RULE),
    "emd.StopRule": emd.StopRule,
    "packets.Decimated": packets.Decimated,
    "packets.Undecimated": packets.Undecimated,
    "packets.Wavelet": Record(
        pywt.Wavelet,
        ("name", "filter_bank"),
        lambda x: (x.name, np.array(x.filter_bank)),
        pywt.Wavelet,
    ),
    "detector.Discriminant": discriminant.Discriminant,
    "detector.Model": model.DetectionModel,
    "detector.PairLikelihood": PairLikelihood,
    "detector.Rule": rule.Rule,
    "detector.Thresholds": Thresholds,
    "detector.Whitener": noise.SpaceTimeWhitener,
}
