"""Source separation by nonlinear PCA."""

import copy
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any, Literal, Self, TypeAlias

import mne
import numpy as np
from sklearn.base import TransformerMixin
from sklearn.exceptions import ConvergenceWarning
from sklearn.utils.validation import check_is_fitted

from mne_singletrial._algorithms import Floats
from mne_singletrial._algorithms.neural_rules import Rates
from mne_singletrial._algorithms.separation_network import (
    Network,
    NetworkSettings,
    RunningCovariance,
)
from mne_singletrial._algorithms.whitening import type_scales
from mne_singletrial._bridge import (
    Container,
    Decomposition,
    Picks,
    Signals,
    channels_info,
    make_ica,
    sources_of,
    write,
)
from mne_singletrial._estimator import Estimator
from mne_singletrial._runtime import (
    RandomState,
    Verbose,
    check_integer,
    check_number,
    check_option,
    draw_seed,
    log_level,
    quiet,
    warn,
)
from mne_singletrial.separation._exclusion import (
    Exclude,
    apply_rule,
    as_indices,
    is_rule,
)

Nonlinearity: TypeAlias = Literal["auto", "tanh"] | Callable[[Floats], Floats]

_BLOCK = 2**14  # samples cleaned at a time


class NonlinearPCA(TransformerMixin, Estimator):
    """Separate the channels into independent sources, and remove some of them.

    The data are whitened, rotated by the nonlinear PCA rule, and the mixing matrix is
    estimated. Each of these stages has a batch form, which is the default, and a neural
    one that learns from one sample at a time. High-pass the data first, at about 1 Hz.
    A Raw's ``BAD`` annotations are left out of the fit.

    Parameters
    ----------
    n_components : int | None
        The number of sources. None takes the rank of the data.
    exclude : sequence of int | "eog" | "ecg" | callable | None
        The components that ``transform`` removes. Indices can be changed after fitting.
        ``"eog"`` and ``"ecg"`` have MNE's ``find_bads_eog`` or ``find_bads_ecg`` choose
        during the fit. A callable gets the result of ``get_sources`` during the fit,
        and returns indices or a mask.
    nonlinearity : "auto" | "tanh" | callable
        ``"auto"`` takes ``tanh(y)`` or ``y - tanh(y)`` as suits each component.
        ``"tanh"``, the paper's, separates only sub-Gaussian sources, so not blinks. A
        callable is an odd function of an array.
    whitening : "batch" | "neural"
        The form of the first stage.
    separation : "batch" | "online"
        The form of the second stage in ``fit``. ``partial_fit`` is always online.
    mixing : "batch" | "neural"
        The form of the third stage.
    learning_rate : "adaptive" | float
        For the sample-by-sample rules: the paper's adaptive rate, or a constant one.
    forgetting : float | None
        The adaptive rate's forgetting factor, between 0 and 1. None raises it from 0.8
        to 0.998 as samples come in. Fix it to follow sources that change.
    n_passes : int
        How often each sample-by-sample rule goes through the data in ``fit``.
    max_iter : int
        The most steps of the batch separation. It warns if it needs more.
    tol : float
        The batch separation ends when no entry of its gradient is larger.
    picks : str | array-like | slice | None
        The channels to separate. None takes the good data channels. Each type is
        scaled by its SD.
    random_state : int | numpy.random.Generator | numpy.random.RandomState | None
        Seeds the order in which the sample-by-sample rules take the samples. The batch
        forms draw nothing.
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
        The steps of the batch separation, or the passes of the online one.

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
            self._fit(X, y, "Left out of the fit", n_passes=1, online=True)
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
        self, X: Any, y: Any, consequence: str, n_passes: int = 0, online: bool = False
    ) -> tuple[Container, Signals]:
        design, seed = self._design(), draw_seed(self.random_state)
        passes = range(n_passes or self.n_passes)
        online = online or self.separation == "online"
        with self._fitting(self.verbose), self._watching_for_divergence():
            inst, signals = self._read_to_fit(X, y)
            signals = signals.combined(1, type(self).__name__, consequence)
            samples = signals.good_samples()
            if samples.shape[1] <= len(samples):
                raise ValueError(
                    f"NonlinearPCA needs more samples than its {len(samples)} channels"
                    f", got {samples.shape[1]} that are finite and not annotated BAD."
                )
            scales = type_scales(samples.var(axis=1), signals.ch_types)
            samples /= scales[:, None]
            moments = RunningCovariance(len(samples))
            moments.add(samples)
            samples -= moments.mean[:, None]

            network = Network(moments, self._count_components(moments), design, seed)
            for _ in passes if design.neural_whitening else ():
                network.whiten(samples)
            for _ in passes if online else ():
                network.separate_online(samples)
            n_iter = len(passes) if online else self._separate_batch(network, samples)
            for _ in passes:
                network.estimate_mixing(samples)

            info, unset = channels_info(inst.info, signals.ch_names), np.empty(0)
            model = Decomposition(
                info, signals.kind, scales, unset, unset, unset, 0, n_iter
            )
            self._adopt(network, model, inst)
        self._remember_layout(signals)
        return inst, signals

    def _design(self) -> NetworkSettings:
        """Check the parameters, and put them as the network takes them."""
        if self.n_components is not None:
            check_integer("n_components", self.n_components, at_least=1)
        if isinstance(self.exclude, str):
            check_option("exclude", self.exclude, ("eog", "ecg"))
        check_option("whitening", self.whitening, ("batch", "neural"))
        check_option("separation", self.separation, ("batch", "online"))
        check_option("mixing", self.mixing, ("batch", "neural"))
        check_integer("n_passes", self.n_passes, at_least=1)
        check_integer("max_iter", self.max_iter, at_least=1)
        check_number("tol", self.tol, above=0)
        if self.forgetting is not None:
            check_number("forgetting", self.forgetting, above=0, below=1)
        rate = None
        if self.learning_rate != "adaptive":
            hint = " Or use 'adaptive'."
            rate = check_number("learning_rate", self.learning_rate, above=0, hint=hint)
        g: Any = self.nonlinearity
        if not callable(g):
            check_option("nonlinearity", g, ("auto", "tanh"))
            g = np.tanh if g == "tanh" else None
        elif np.shape(g(np.ones((2, 3)))) != (2, 3):
            raise ValueError(
                f"nonlinearity={g!r} must act on each element of an array."
            )
        neural = self.whitening == "neural", self.mixing == "neural"
        return NetworkSettings(*neural, g, Rates(rate, self.forgetting))

    def _count_components(self, moments: RunningCovariance) -> int:
        rank = len(moments.principal_whitening())
        if (self.n_components or rank) > rank or rank == 0:
            raise ValueError(
                f"The data have a rank of {rank}, got "
                f"n_components={self.n_components}. None takes the rank."
            )
        n_components = self.n_components or rank
        if not is_rule(self.exclude):
            as_indices(self.exclude, n_components)
        return n_components

    def _separate_batch(self, network: Network, samples: Floats) -> int:
        n_iter, converged = network.separate_batch(samples, self.max_iter, self.tol)
        if not converged:
            warn(
                f"NonlinearPCA did not converge in max_iter={self.max_iter} steps. "
                "Raise max_iter or tol, or lower n_components.",
                ConvergenceWarning,
            )
        return n_iter

    def _adopt(self, network: Network, model: Decomposition, inst: Container) -> None:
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

    def _read_like_fitted(self, X: Any, consequence: str) -> tuple[Container, Signals]:
        inst = self._like_fitted(X)
        return inst, self._read_together(inst, consequence)

    def _remove(self, inst: Container, signals: Signals) -> Container:
        if not (exclude := self.exclude_):
            with quiet():
                return inst.copy().load_data()
        unmixing, mixing = self.unmixing_[exclude], self.mixing_[:, exclude]
        n_blocks = 1 + signals.n_times // _BLOCK
        for trial in np.flatnonzero(signals.usable_trials):
            for block in np.array_split(signals.data[trial], n_blocks, axis=1):
                finite = np.isfinite(block).all(axis=0)
                sources = unmixing @ (block[:, finite] - self.mean_[:, None])
                block[:, finite] -= mixing @ sources
        return write(inst, signals)

    @contextmanager
    def _watching_for_divergence(self) -> Iterator[None]:
        try:
            yield
        except FloatingPointError:
            raise ValueError(
                f"Learning diverged with learning_rate={self.learning_rate!r} and "
                f"nonlinearity={self.nonlinearity!r}. Use a lower or the 'adaptive' "
                "rate, and a nonlinearity that is finite and grows no faster than y."
            ) from None


def nonlinear_pca(
    inst: Container,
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
) -> Container:
    """Separate the channels into independent sources, and remove some of them.

    Parameters
    ----------
    inst : Raw | Epochs
        The data, high-passed at about 1 Hz.
    n_components : int | None
        The number of sources. None takes the rank of the data.
    exclude : sequence of int | "eog" | "ecg" | callable | None
        The components to remove: their indices, those that follow the EOG or the ECG,
        or a function that takes the sources and returns indices or a mask.
    nonlinearity : "auto" | "tanh" | callable
        ``"auto"`` suits each component. ``"tanh"``, the paper's, misses blinks.
    whitening : "batch" | "neural"
        The form of the first stage.
    separation : "batch" | "online"
        The form of the second stage.
    mixing : "batch" | "neural"
        The form of the third stage.
    learning_rate : "adaptive" | float
        The rate of the sample-by-sample rules.
    forgetting : float | None
        The adaptive rate's forgetting factor. None raises it as samples come in.
    n_passes : int
        How often each sample-by-sample rule goes through the data.
    max_iter : int
        The most steps of the batch separation.
    tol : float
        The batch separation ends when no entry of its gradient is larger.
    picks : str | array-like | slice | None
        The channels to separate. None takes the good data channels.
    random_state : int | numpy.random.Generator | numpy.random.RandomState | None
        Seeds the order in which the sample-by-sample rules take the samples.
    verbose : bool | str | int | None
        MNE's level of logging.

    Returns
    -------
    cleaned : Raw | Epochs
        A copy, less the excluded components.

    See Also
    --------
    NonlinearPCA : The estimator, with the details, the sources and MNE's ICA tools.

    Examples
    --------
    >>> import mne_singletrial as mst
    >>> epochs = mst.simulation.simulate_epochs("n170", 30, random_state=0)
    >>> cleaned = mst.nonlinear_pca(epochs, 5, exclude=[0])
    """
    return NonlinearPCA(
        n_components,
        exclude=exclude,
        nonlinearity=nonlinearity,
        whitening=whitening,
        separation=separation,
        mixing=mixing,
        learning_rate=learning_rate,
        forgetting=forgetting,
        n_passes=n_passes,
        max_iter=max_iter,
        tol=tol,
        picks=picks,
        random_state=random_state,
        verbose=verbose,
    ).fit_transform(inst)
