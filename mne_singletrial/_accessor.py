"""``inst.singletrial``: the package's functions as chainable methods."""

from collections.abc import Callable
from functools import wraps
from typing import Any, Concatenate, ParamSpec, TypeVar

import mne

from mne_singletrial._mne import Container, become, overwrite, overwrite_notes
from mne_singletrial.component import (
    find_components,
    measure_component,
    measure_components,
)
from mne_singletrial.denoising import (
    iterative_ica,
    spatiotemporal_filter,
    subspace_filter,
    wavelet_denoise,
)
from mne_singletrial.detection import annotate_n170, detect_n170
from mne_singletrial.features import hilbert_huang
from mne_singletrial.measurement import lateralize, measure_peaks, realign
from mne_singletrial.overlap import regression_waveforms, remove_overlap
from mne_singletrial.separation import nonlinear_pca
from mne_singletrial.validation import check_recovery

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")


def _delegate(
    function: Callable[Concatenate[Any, Arguments], Result],
    adopt: Callable[[Any, Any], None] | None = None,
) -> Callable[Concatenate["SingleTrial", Arguments], Result]:
    """Make a method of a function whose first argument is the data.

    `adopt` moves the function's result into the object, for a method that is in place.
    """

    @wraps(function)
    def method(
        self: "SingleTrial", /, *args: Arguments.args, **kwargs: Arguments.kwargs
    ) -> Result:
        # The function works on a copy, so a failure leaves the object as it was.
        result = function(self._inst, *args, **kwargs)
        if adopt is None:
            return result
        adopt(self._inst, result)
        return self._inst

    summary = (function.__doc__ or "").partition("\n")[0]
    effect = "Works in place and returns the object" if adopt else "Changes nothing"
    method.__doc__ = (
        f"{summary}\n\n{effect}. For the arguments, see "
        f":func:`mne_singletrial.{function.__name__}`."
    )
    return method


class SingleTrial:
    """The methods that ``import mne_singletrial`` adds as ``inst.singletrial``.

    Like MNE's own, those that change the data work in place and return the object.

    Parameters
    ----------
    inst : Epochs | Raw | Evoked
        The object that the methods work on.

    Examples
    --------
    >>> import mne_singletrial as mst
    >>> epochs = mst.simulation.simulate_epochs("n100", 50, random_state=0)
    >>> epochs.singletrial.wavelet_denoise() is epochs
    True
    """

    def __init__(self, inst: Container) -> None:
        self._inst = inst

    iterative_ica = _delegate(iterative_ica, overwrite)
    wavelet_denoise = _delegate(wavelet_denoise, overwrite)
    spatiotemporal_filter = _delegate(spatiotemporal_filter, overwrite)
    subspace_filter = _delegate(subspace_filter, overwrite)
    nonlinear_pca = _delegate(nonlinear_pca, overwrite)
    realign = _delegate(realign, overwrite)
    remove_overlap = _delegate(remove_overlap, become)
    lateralize = _delegate(lateralize, become)
    regression_waveforms = _delegate(regression_waveforms)
    find_components = _delegate(find_components)
    measure_component = _delegate(measure_component)
    measure_components = _delegate(measure_components)
    hilbert_huang = _delegate(hilbert_huang)
    annotate_n170 = _delegate(annotate_n170, overwrite_notes)
    detect_n170 = _delegate(detect_n170)
    check_recovery = _delegate(check_recovery)
    measure_peaks = _delegate(measure_peaks)

    def apply(self, fitted: Any) -> Container:
        """Transform the data in place with an estimator that is already fitted.

        Parameters
        ----------
        fitted : object
            A transformer or pipeline whose result has the kind and shape of its input.

        Returns
        -------
        inst : Epochs | Raw | Evoked
            The object itself.
        """
        if not hasattr(fitted, "transform"):
            raise TypeError(
                f"fitted must have a transform method, got fitted={fitted!r}. For a "
                "function, use .singletrial.pipe."
            )
        overwrite(self._inst, fitted.transform(self._inst))
        return self._inst

    def pipe(self, func: Callable[..., Result], *args: Any, **kwargs: Any) -> Result:
        """Call any function on the object, inside a chain.

        Parameters
        ----------
        func : callable
            Takes the object as its first argument.
        *args, **kwargs : object
            Its other arguments.

        Returns
        -------
        result : object
            Whatever ``func`` returns.
        """
        if not callable(func):
            raise TypeError(f"func must be callable, got func={func!r}.")
        return func(self._inst, *args, **kwargs)


def install() -> None:
    """Add the accessor to MNE's containers. Nothing else in MNE is changed."""
    # Never cached: a stored accessor would stay bound to the original of a copy.
    accessor = property(SingleTrial, doc="Single-trial methods from mne_singletrial.")
    for container in (mne.BaseEpochs, mne.io.BaseRaw, mne.Evoked):
        container.singletrial = accessor
