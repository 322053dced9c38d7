"""Source separation by nonlinear PCA."""

import copy
from dataclasses import replace
from typing import Any, Literal, Self

import mne
import numpy as np
from sklearn.base import TransformerMixin
from sklearn.utils.validation import check_is_fitted

from mne_singletrial._algorithms.projections import remove_sources
from mne_singletrial._algorithms.separation_network import (
    Network,
)
from mne_singletrial._algorithms.whitening import type_scales
from mne_singletrial._bridge import (
    Container,
    Picks,
    Signals,
    Unmixing,
    channels_info,
    for_combining,
    make_ica,
    sources_of,
    write,
)
from mne_singletrial._runtime import (
    RandomState,
    Verbose,
    draw_seed,
    log_level,
    quiet,
)
from mne_singletrial.separation._exclusion import (
    Exclude,
    apply_rule,
    as_indices,
    is_rule,
)
from mne_singletrial.separation._training import NetworkTrainer, Nonlinearity


class NonlinearPCA(TransformerMixin, NetworkTrainer):
    """Separate the channels into independent sources, and remove some of them.

    Nonlinear principal component analysis (PCA) has three stages: it whitens the data,
    rotates them to separate the sources, and estimates the mixing matrix. Each stage
    has a batch form, which is the default, and a neural one that learns from one sample
    at a time. High-pass the data first, at about 1 Hz. A Raw's ``BAD`` annotations are
    left out of the fit.

    Parameters
    ----------
    n_components : int | None
        Number of sources. The default, None, is the rank of the data.
    exclude : sequence of int | "eog" | "ecg" | callable | None
        Components to remove. Give their indices, or ``"eog"`` or ``"ecg"`` for those
        that MNE's ``find_bads_eog`` or ``find_bads_ecg`` finds, or a function that
        takes the sources and returns indices or a mask. The default, None, removes
        nothing. Indices can be changed after fitting; the other forms act in ``fit``.
    nonlinearity : "auto" | "tanh" | callable
        The default, ``"auto"``, takes ``tanh(y)`` or ``y - tanh(y)`` as suits each
        component. The paper's ``"tanh"`` separates only sub-Gaussian sources, and so
        misses blinks. A callable must be an odd function of an array.
    whitening : "batch" | "neural"
        Whiten by principal components (default), or by the sample-by-sample rule.
    separation : "batch" | "online"
        Learn the rotation from all samples at once (default), or sample by sample.
    mixing : "batch" | "neural"
        Estimate the mixing matrix by least squares (default), or sample by sample.
    learning_rate : "adaptive" | float
        Rate of the sample-by-sample rules. Default is the paper's adaptive rate.
    forgetting : float | None
        Forgetting factor of the adaptive rate, between 0 and 1. The default, None,
        raises it from 0.8 to 0.998. Fix it to follow sources that change.
    n_passes : int
        Number of passes of each sample-by-sample rule through the data. Default is 3.
    max_iter : int
        Maximum number of steps of the batch separation. Reaching it warns. Default is
        1000.
    tol : float
        The batch separation ends when no entry of its gradient exceeds this. Default is
        1e-4.
    picks : str | array-like | slice | None
        Channels to separate. The default, None, takes the good data channels. Each type
        of channel is scaled to unit variance.
    random_state : int | numpy.random.Generator | numpy.random.RandomState | None
        Seed for the order in which the sample-by-sample rules take the samples. Default
        is None. The batch forms draw no random numbers.
    verbose : bool | str | int | None
        MNE's level of logging.

    Attributes
    ----------
    ch_names_ : list of str
        The fitted channels.
    n_components_ : int
        The number of sources. They have unit variance, the one that explains most
        comes first, and the largest weight of each one's pattern is positive.
    unmixing_ : ndarray, shape (n_components, n_channels)
        The sources are ``unmixing_ @ (data - mean_[:, None])``, in the data's units.
    mixing_ : ndarray, shape (n_channels, n_components)
        Each source's pattern, in the data's units.
    mean_ : ndarray, shape (n_channels,)
        The mean of the fitted samples.
    n_iter_ : int
        Number of steps of the batch separation, or of passes of the online one.

    See Also
    --------
    nonlinear_pca : Fit and remove components in one call.
    clinical_montage : The paper's montages.

    References
    ----------
    Al-Shaban, Al-Faysale and Al-Neami. Non-linear principal component analysis neural
    network for blind source separation of EEG signals.

    Examples
    --------
    >>> import mne, numpy as np
    >>> import mne_singletrial as mst
    >>> rng = np.random.default_rng(0)
    >>> mixing = rng.normal(size=(3, 3))
    >>> data = mixing @ rng.laplace(size=(3, 5000))
    >>> raw = mne.io.RawArray(data, mne.create_info(3, 250, "eeg"), verbose=False)
    >>> model = mst.NonlinearPCA().fit(raw)
    >>> mst.metrics.amari_index(model.unmixing_, mixing) < 0.03
    True
    """

    _takes = ("Raw", "Epochs")
    _hurt_by = ("drift", "uneven offset")  # hum and blinks are sources to be found

    def __init__(
        self,
        n_components: int | None = None,
        *,
        exclude: Exclude = None,
        nonlinearity: Nonlinearity = "auto",
        whitening: Literal["batch", "neural"] = "batch",
        separation: Literal["batch", "online"] = "batch",
        mixing: Literal["batch", "neural"] = "batch",
        learning_rate: Literal["adaptive"] | float = "adaptive",
        forgetting: float | None = None,
        n_passes: int = 3,
        max_iter: int = 1000,
        tol: float = 1e-4,
        picks: Picks = None,
        random_state: RandomState = None,
        verbose: Verbose = None,
    ) -> None:
        self.n_components = n_components
        self.exclude = exclude
        self.nonlinearity = nonlinearity
        self.whitening = whitening
        self.separation = separation
        self.mixing = mixing
        self.learning_rate = learning_rate
        self.forgetting = forgetting
        self.n_passes = n_passes
        self.max_iter = max_iter
        self.tol = tol
        self.picks = picks
        self.random_state = random_state
        self.verbose = verbose

    @property
    def exclude_(self) -> list[int]:
        """The indices of the components that ``transform`` removes."""
        check_is_fitted(self, "ch_names_")
        if not is_rule(self.exclude):
            return as_indices(self.exclude, self.n_components_)
        if self._found is None:
            raise ValueError(
                f"exclude={self.exclude!r} takes effect in fit. Fit again."
            )
        return list(self._found)

    def fit(self, X: Any, y: Any = None) -> Self:
        """Learn the sources from all of the data.

        Parameters
        ----------
        X : Raw | Epochs | list of Epochs
            The data. They are not changed.
        y : array-like | None
            Never used, except to check that its length is the number of trials.

        Returns
        -------
        self : NonlinearPCA
            The fitted estimator.
        """
        self._fit(X, y, "Left out of the fit")
        return self

    def partial_fit(self, X: Any, y: Any = None) -> Self:
        """Go on learning from one more chunk of data, by the online rule.

        The first chunk sets the channels and the number of components, so it needs
        more samples than channels. The components' order can change between calls.

        Parameters
        ----------
        X : Raw | Epochs | list of Epochs
            The chunk. It is not changed.
        y : array-like | None
            Never used, except to check that its length is the number of trials.

        Returns
        -------
        self : NonlinearPCA
            The updated estimator.
        """
        if not hasattr(self, "ch_names_"):
            self._fit(X, y, "Left out of the fit", first_chunk=True)
            return self
        with log_level(self.verbose), self._watching_for_divergence():
            inst, signals = self._read_like_fitted(X, "Left out of the fit")
            samples = signals.good_samples() / self._model.scales[:, None]
            network = copy.deepcopy(self._network)  # a failure must not spoil the model
            network.moments.add(samples)
            samples -= network.moments.mean[:, None]
            network.whiten(samples)
            network.separate_online(samples)
            network.estimate_mixing(samples)
            self._adopt(network, replace(self._model, n_iter=1), inst)
        return self

    def transform(self, X: Any) -> Container:
        """Remove the excluded components from a copy of the data.

        Parameters
        ----------
        X : Raw | Epochs | list of Epochs
            Data with the fitted channels and sampling rate. After a fit on Epochs,
            they must be Epochs with the same time axis.

        Returns
        -------
        cleaned : Raw | Epochs
            A copy of ``X``. With nothing excluded, its data are the same.
        """
        with log_level(self.verbose):
            return self._remove(*self._read_like_fitted(X, "Passed through unchanged"))

    def fit_transform(self, X: Any, y: Any = None) -> Container:
        """Fit, and remove the excluded components from a copy of the same data.

        Parameters
        ----------
        X : Raw | Epochs | list of Epochs
            The data. They are not changed.
        y : array-like | None
            Never used, except to check that its length is the number of trials.

        Returns
        -------
        cleaned : Raw | Epochs
            The same as ``fit(X).transform(X)``.
        """
        consequence = "Left out of the fit and passed through unchanged"
        with self._fitting(self.verbose):
            return self._remove(*self._fit(X, y, consequence))

    def get_sources(self, inst: Any) -> Container:
        """Return the sources' time courses.

        Parameters
        ----------
        inst : Raw | Epochs
            Data that ``transform`` would take.

        Returns
        -------
        sources : Raw | Epochs
            With the channels ``ICA000``, ``ICA001``, and so on, as MNE's ICA gives.
        """
        inst = self._like_fitted(inst)
        return sources_of(make_ica(self._model, []), inst)

    def to_ica(self) -> mne.preprocessing.ICA:
        """Return the model as MNE's ICA, to plot, score, apply or save it.

        Returns
        -------
        ica : mne.preprocessing.ICA
            An independent object with the same sources and ``exclude``. It takes data
            of any time axis. Its patterns are those of ``mixing="batch"``.
        """
        exclude = self.exclude_
        return make_ica(self._model, exclude)

    def _fit(
        self, X: Any, y: Any, consequence: str, first_chunk: bool = False
    ) -> tuple[Container, Signals]:
        settings, seed = self._network_settings(), draw_seed(self.random_state)
        with self._fitting(self.verbose), self._watching_for_divergence():
            inst, signals = self._read_to_fit(X, y)
            signals = for_combining(signals, 1, type(self).__name__, consequence)
            samples = signals.good_samples()
            if samples.shape[1] <= len(samples):
                raise ValueError(
                    f"NonlinearPCA needs more samples than its {len(samples)} channels"
                    f", got {samples.shape[1]} that are finite and not annotated BAD."
                )
            scales = type_scales(samples.var(axis=1), signals.ch_types)
            samples /= scales[:, None]
            network, n_iter = self._train(samples, settings, seed, first_chunk)
            info, unset = channels_info(inst.info, signals.ch_names), np.empty(0)
            model = Unmixing(info, signals.kind, scales, unset, unset, unset, 0, n_iter)
            self._adopt(network, model, inst)
        self._remember_layout(signals)
        return inst, signals

    def _adopt(self, network: Network, model: Unmixing, inst: Container) -> None:
        """Do what can still fail, and only then set the fitted attributes."""
        (unmixing, mixing), moments = network.matrices(), network.moments
        model = replace(
            model,
            mean=moments.mean,
            covariance=moments.covariance,
            unmixing=unmixing,
            n_samples=moments.count,
        )
        self._found = apply_rule(self.exclude, model, inst)
        self._network, self._model = network, model
        self.unmixing_ = unmixing / model.scales
        self.mixing_ = mixing * model.scales[:, None]
        self.mean_ = moments.mean * model.scales
        self.n_components_, self.n_iter_ = len(unmixing), model.n_iter

    def _remove(self, inst: Container, signals: Signals) -> Container:
        if not (exclude := self.exclude_):
            with quiet():
                return inst.copy().load_data()
        unmixing, mixing = self.unmixing_[exclude], self.mixing_[:, exclude]
        for trial in np.flatnonzero(signals.usable_trials):
            remove_sources(signals.data[trial], unmixing, mixing, self.mean_)
        return write(inst, signals)
