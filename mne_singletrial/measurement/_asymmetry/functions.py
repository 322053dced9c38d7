"""The asymmetry detector as functions."""

from typing import Any, Literal

import mne
import pandas as pd

from mne_singletrial._algorithms.asymmetry.rule import SCALE
from mne_singletrial._bridge import Container, Picks, as_container
from mne_singletrial._runtime import Verbose, log_level
from mne_singletrial.measurement._asymmetry.detector import AsymmetryDetector
from mne_singletrial.measurement._asymmetry.fitter import Threshold
from mne_singletrial.measurement._asymmetry.storing import store


def detect_n170(
    inst: mne.BaseEpochs | mne.io.BaseRaw,
    tmin: float = 0.13,
    tmax: float = 0.2,
    false_alarm: float = 0.05,
    *,
    threshold: Threshold = "auto",
    noise: mne.io.BaseRaw | mne.BaseEpochs | None = None,
    mode: Literal["neg", "pos"] = "neg",
    adapt: bool | None = None,
    wavelet: str = "sym5",
    scale: float = SCALE,
    spacing: tuple[float, float] | None = None,
    pos_label: Any = None,
    evidence: Literal["plane", "pair"] = "plane",
    picks: Picks = None,
    verbose: Verbose = None,
) -> pd.DataFrame:
    """Find the trials, or the times, that have an N170, and measure it.

    At the N170's natural size, a few channels show it in only a minority of trials, so
    a trial without a detection may still have one. The detected trials are those where
    noise added to the response, so their amplitudes and their average are too large.

    Parameters
    ----------
    inst : Epochs | Raw
        The data. They are not changed. A Raw's ``BAD`` annotations are skipped.
    tmin, tmax : float
        The window for the trough in a trial, in seconds. Default is 0.13 to 0.2.
    false_alarm : float
        The rate of detections in data without a response: per trial, or per second of a
        Raw. Default is 0.05.
    threshold : "auto" | "paper" | "half_mean" | float
        The default, ``"auto"``, calibrates the threshold on ``noise``, or else on the
        trials minus their average, or on the Raw with its sign reversed. The others are
        fixed: the paper's 14 µV, half the trials' mean coefficient, or a number in the
        data's SI unit.
    noise : Raw | Epochs | None
        Data without a response to calibrate on, with the same channels and filters.
        Give them if the response is large, since its own variation raises the
        threshold. Default is None.
    mode : "neg" | "pos"
        The polarity of the middle peak. Default is ``"neg"``.
    adapt : bool | None
        If True, choose the wavelet, its sign, the scale and the spacing from the
        average, and centre the window on its trough. The default, None, does not.
    wavelet : str
        The name of a discrete wavelet of PyWavelets. Default is ``"sym5"``.
    scale : float
        The wavelet's middle scale, in seconds. Default is the paper's 0.127 (65 samples
        at 512 Hz).
    spacing : tuple of float | None
        The shortest and the longest time between the two coefficients, in seconds. The
        default, None, is 0.06 to 0.088 at the default scale, and in proportion to it.
    pos_label, evidence : object
        As in :class:`AsymmetryDetector`. They have no effect here, without labels.
    picks : str | array-like | slice | None
        The channels whose mean is searched. The default, None, takes P7 to P10, PO7 to
        PO10, TP9, TP10, T5 and T6, or the only channel.
    verbose : bool | str | int | None
        MNE's level of logging.

    Returns
    -------
    table : pandas.DataFrame
        A row for each trial, with its best candidate even if that is no detection. For
        a Raw, a row for each detection, with times from the first sample.

        ``epoch``, ``condition``, ``channel``
            As in every table. A Raw has only the last.
        ``latency``, ``amplitude``
            The N170's trough.
        ``status``
            ``"ok"`` for a detection, or the first check that failed: ``"no_pair"``,
            ``"cone"``, ``"spacing"``, ``"no_trough"``, ``"no_p1"``, ``"no_p2"``,
            ``"duration"`` or ``"threshold"``; or ``"flat"`` or ``"nonfinite"``.
        ``detected``, ``score``
            The score is above zero for a detection, and graded below zero too.
        ``p1_latency``, ``p1_amplitude``, ``p2_latency``, ``p2_amplitude``
            The positive peaks on each side of the trough.
        ``start``, ``end``
            The segment, from 10 ms before P1 to 10 ms after P2.
        ``scale``, ``pair_start``, ``spacing``
            The best scale, the negative coefficient's time, and the positive one's lag.

    See Also
    --------
    AsymmetryDetector : The classifier, which learns from labels and takes live data.
    annotate_n170 : Store the same in the data.

    Examples
    --------
    >>> import mne_singletrial as mst
    >>> epochs = mst.simulation.simulate_epochs("n170", 200, snr=1, random_state=0)
    >>> bool(mst.detect_n170(epochs)["detected"].mean() > 0.5)
    True
    """
    return AsymmetryDetector(
        tmin,
        tmax,
        false_alarm,
        threshold=threshold,
        noise=noise,
        mode=mode,
        adapt=adapt,
        wavelet=wavelet,
        scale=scale,
        spacing=spacing,
        pos_label=pos_label,
        evidence=evidence,
        picks=picks,
        verbose=verbose,
    ).fit_detect(inst)


def annotate_n170(
    inst: mne.BaseEpochs | mne.io.BaseRaw,
    tmin: float = 0.13,
    tmax: float = 0.2,
    false_alarm: float = 0.05,
    *,
    name: str = "N170",
    threshold: Threshold = "auto",
    noise: mne.io.BaseRaw | mne.BaseEpochs | None = None,
    mode: Literal["neg", "pos"] = "neg",
    adapt: bool | None = None,
    wavelet: str = "sym5",
    scale: float = SCALE,
    spacing: tuple[float, float] | None = None,
    pos_label: Any = None,
    evidence: Literal["plane", "pair"] = "plane",
    picks: Picks = None,
    verbose: Verbose = None,
) -> Container:
    """Store the detections in the Epochs' metadata, or the Raw's annotations.

    Parameters
    ----------
    inst : Epochs | Raw
        The data. They are not changed.
    tmin, tmax, false_alarm : float
        As in :func:`detect_n170`.
    name : str
        The annotations' description. In lower case, it is the prefix of the metadata
        columns. Default is ``"N170"``.
    threshold, noise, mode, adapt, wavelet, scale, spacing : object
        As in :func:`detect_n170`.
    pos_label, evidence, picks : object
        As in :func:`detect_n170`.
    verbose : bool | str | int | None
        As in :func:`detect_n170`.

    Returns
    -------
    annotated : Epochs | Raw
        A copy. Epochs get ``n170_detected``, ``n170_latency`` and the table's other
        columns, in the place of an earlier set. A Raw gets an annotation over each
        detection's segment.

    Examples
    --------
    >>> import mne_singletrial as mst
    >>> epochs = mst.simulation.simulate_epochs("n170", 40, snr=4, random_state=0)
    >>> evoked = mst.annotate_n170(epochs)["n170_detected"].average()
    """
    inst = as_container(inst, ["Epochs", "Raw"], "annotate_n170")
    table = detect_n170(
        inst,
        tmin,
        tmax,
        false_alarm,
        threshold=threshold,
        noise=noise,
        mode=mode,
        adapt=adapt,
        wavelet=wavelet,
        scale=scale,
        spacing=spacing,
        pos_label=pos_label,
        evidence=evidence,
        picks=picks,
        verbose=verbose,
    )
    with log_level(verbose):
        return store(inst, table, name)
