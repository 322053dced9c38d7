"""What a saved model holds, and the function that reads one.

The names in these tables are part of the file format. A class may move or take another
name, but its stored name stays, and a change of its fields needs a migration.
"""

import inspect
import os
from operator import attrgetter
from typing import Any

import numpy as np
import pywt

from mne_singletrial._estimator import SaveMixin, ToArray, ToEpochs
from mne_singletrial._mne import Unmixing
from mne_singletrial._storage import (
    Fields,
    Record,
    UnstorableError,
    add_migration,
    read_archive,
    register,
)
from mne_singletrial.component import (
    Component,
    ComponentModel,
    MultiComponentModel,
    models_from_version_1,
)
from mne_singletrial.denoising import (
    AmplitudeCorrection,
    IterativeICA,
    JointFilter,
    Passes,
    Restoration,
    Settings,
    SpatiotemporalFilter,
    SubspaceFilter,
    WaveletBasis,
    WaveletDenoiser,
)
from mne_singletrial.detection import (
    AsymmetryDetector,
    DetectionModel,
    Discriminant,
    PairLikelihood,
    Rule,
    SpaceTimeWhitener,
    Thresholds,
)
from mne_singletrial.features import (
    Decimated,
    HilbertHuangFeatures,
    LocalDiscriminantBases,
    ProjectionFeatures,
    StopRule,
    Undecimated,
)
from mne_singletrial.separation import (
    MixingRule,
    Network,
    NetworkSettings,
    NonlinearPCA,
    Rates,
    RunningCovariance,
    SeparationRule,
    WhiteningRule,
)

# What the base classes keep.
_LAYOUT = "ch_names_ ch_types_ sfreq_ times_ _bads"
_DENOISER = f"{_LAYOUT} _unfitted"
_EXTRACTOR = f"{_LAYOUT} _names _logged _floor"
_MEASURER = f"{_LAYOUT} _asked _fitted components_"

_IN_FITTED = ("_model", "_parts", "_cleaning")
_COMPONENT = "tmin tmax mode channel lock contrast max_shift peak_range shapes".split()  # noqa: SIM905
_RULE = ("weights", "rates", "_n", "_mu", "_gamma", "_seen")
_STAGES = ("_V", "_whitening", "_separation", "_mixing")


def _estimator(kind: type, *fitted: str, dispensable: tuple[str, ...] = ()) -> Record:
    """Save the parameters, and the attributes that are named between spaces."""
    names = [*inspect.signature(kind).parameters, *" ".join(fitted).split()]
    return Record.of(
        kind, *names, dispensable=dispensable, implied=_IN_FITTED * ("_fitted" in names)
    )


ESTIMATORS: dict[str, type | Record] = {
    "Component": Record(
        Component,
        tuple(_COMPONENT),
        attrgetter(*_COMPONENT),
        lambda *values: Component(**dict(zip(_COMPONENT, values, strict=True))),
    ),
    "ComponentModel": _estimator(
        ComponentModel,
        _MEASURER,
        "template_ denoised_template_ patterns_ channel_ ch_type_ latency_ amplitude_",
        "has_latency_ has_peak_ jitter_ amplitude_sd_ reliability_ gain_sd_",
        "has_component_ evidence_ p_value_ n_contrast_",
    ),
    "MultiComponentModel": _estimator(
        MultiComponentModel, _MEASURER, "templates_ template_errors_ correlations_"
    ),
    "AsymmetryDetector": _estimator(
        AsymmetryDetector,
        _LAYOUT,
        "_on_plane _sign _model _thresholds classes_ pos_label_ filter_ threshold_",
        "wavelet_ inverted_ scale_ spacing_ window_ span_ channel_",
        dispensable=("noise",),
    ),
    "IterativeICA": _estimator(
        IterativeICA, _DENOISER, "_passes templates_ nrf_ n_iter_ erosion_ stop_reason_"
    ),
    "WaveletDenoiser": _estimator(
        WaveletDenoiser, _DENOISER, "_basis level_ bands_ mask_ mask_times_ thresholds_"
    ),
    "SubspaceFilter": _estimator(
        SubspaceFilter,
        _DENOISER,
        "_settings _noise _keepers _taps retained_ signal_eigenvalues_",
        "noise_eigenvalues_ gains_ dimension_ order_",
        dispensable=("noise",),
    ),
    "SpatiotemporalFilter": _estimator(
        SpatiotemporalFilter, _LAYOUT, "_baseline _scales _filter gains_ p_value_"
    ),
    "NonlinearPCA": _estimator(
        NonlinearPCA,
        _LAYOUT,
        "_found _network _model unmixing_ mixing_ mean_ n_components_ n_iter_",
        dispensable=("exclude", "nonlinearity"),
    ),
    "HilbertHuangFeatures": _estimator(
        HilbertHuangFeatures, _EXTRACTOR, "_rule _edges _n_modes"
    ),
    "ProjectionFeatures": _estimator(
        ProjectionFeatures,
        _EXTRACTOR,
        "_edges _squared mean_ n_components_ explained_variance_ratio_ unmixing_",
        "mixing_ info_",
    ),
    "LocalDiscriminantBases": _estimator(
        LocalDiscriminantBases,
        _EXTRACTOR,
        "_span _output _library _chosen classes_ level_ tiling_ features_",
        "discrepancy_ wavelet_",
    ),
    "ToArray": _estimator(ToArray, _LAYOUT),
    "ToEpochs": _estimator(ToEpochs),
}


def _split_tanh(function: np.ufunc) -> tuple[()]:
    if function is not np.tanh:
        raise UnstorableError(f"{function.__name__} is a function.")
    return ()


INNER_STATE: dict[str, type | Record] = {
    "iterative_ica.Passes": Passes,
    "wavelets.Basis": WaveletBasis,
    "subspace.AmplitudeKeeper": AmplitudeCorrection,
    "subspace.JointFilter": JointFilter,
    "subspace.Restoration": Restoration,
    "subspace.Settings": Settings,
    "network.Decomposition": Unmixing,
    "network.Design": Record.of(NetworkSettings, dispensable=("g",)),
    "network.MixingRule": Record.of(MixingRule, *_RULE),
    "network.Moments": Record.of(RunningCovariance, "count", "mean", "covariance"),
    "network.Network": Record.of(Network, "moments", "_design", "_rng", *_STAGES),
    "network.Rates": Rates,
    "network.SeparationRule": Record.of(
        SeparationRule, *_RULE, "_g", "_stability", dispensable=("_g",)
    ),
    "network.tanh": Record(np.ufunc, (), _split_tanh, lambda: np.tanh),
    "network.WhiteningRule": Record.of(WhiteningRule, *_RULE),
    "emd.StopRule": StopRule,
    "packets.Decimated": Decimated,
    "packets.Undecimated": Undecimated,
    "packets.Wavelet": Record(
        pywt.Wavelet,
        ("name", "filter_bank"),
        lambda x: (x.name, np.array(x.filter_bank)),
        pywt.Wavelet,
    ),
    "detector.Discriminant": Discriminant,
    "detector.Model": DetectionModel,
    "detector.PairLikelihood": PairLikelihood,
    "detector.Rule": Rule,
    "detector.Thresholds": Thresholds,
    "detector.Whitener": SpaceTimeWhitener,
}


def _from_version_1(name: str, fields: Fields) -> tuple[str, Fields]:
    """Let stored passes of iterative ICA run as they did."""
    if name == "iterative_ica.Passes":
        return name, fields | {"keeps_average": False}
    return models_from_version_1(name, fields)


register(ESTIMATORS | INNER_STATE)
add_migration(1, _from_version_1)


def read_model(fname: str | os.PathLike[str]) -> Any:
    """Read a fitted estimator that its ``save`` method wrote.

    The file holds only plain data, so reading it runs no code. :doc:`/storage`
    describes the format.

    Parameters
    ----------
    fname : path-like
        The ``.npz`` file, from this or any earlier release.

    Returns
    -------
    model : estimator
        An instance of the class that was saved, which gives the same results.

    Raises
    ------
    ValueError
        If the file is damaged, is not a model, has a newer format, or would not fit in
        memory.

    Examples
    --------
    >>> import tempfile
    >>> import mne_singletrial as mst
    >>> epochs = mst.simulation.simulate_epochs("n100", 40, snr=2, random_state=0)
    >>> model = mst.ComponentModel(0.05, 0.15, "neg").fit(epochs)
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     model.save(f"{folder}/n100.npz")
    ...     again = mst.read_model(f"{folder}/n100.npz")
    >>> again.measure(epochs).equals(model.measure(epochs))
    True
    """
    model = read_archive(fname, "model")
    if not isinstance(model, SaveMixin):
        raise ValueError(
            f"{fname} is damaged: it holds a {type(model).__name__}, and no estimator."
        )
    return model
