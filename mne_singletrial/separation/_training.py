"""Check the arguments of nonlinear PCA, and train its network."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, Literal, TypeAlias

import numpy as np
from sklearn.exceptions import ConvergenceWarning

from mne_singletrial._algorithms import Floats
from mne_singletrial._algorithms.neural_rules import Rates
from mne_singletrial._algorithms.separation_network import (
    Network,
    NetworkSettings,
    RunningCovariance,
)
from mne_singletrial._estimator import Estimator
from mne_singletrial._runtime import check_integer, check_number, check_option, warn
from mne_singletrial.separation._exclusion import Exclude, as_indices, is_rule

Nonlinearity: TypeAlias = Literal["auto", "tanh"] | Callable[[Floats], Floats]


class NetworkTrainer(Estimator):
    """The part of nonlinear PCA that trains. A subclass stores the arguments."""

    n_components: int | None
    exclude: Exclude
    nonlinearity: Nonlinearity
    whitening: Literal["batch", "neural"]
    separation: Literal["batch", "online"]
    mixing: Literal["batch", "neural"]
    learning_rate: Literal["adaptive"] | float
    forgetting: float | None
    n_passes: int
    max_iter: int
    tol: float

    def _network_settings(self) -> NetworkSettings:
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

    def _train(
        self, samples: Floats, settings: NetworkSettings, seed: int, first_chunk: bool
    ) -> tuple[Network, int]:
        """Centre the samples in place, and return a new network and its iterations."""
        passes = range(1 if first_chunk else self.n_passes)
        online = first_chunk or self.separation == "online"
        moments = RunningCovariance(len(samples))
        moments.add(samples)
        samples -= moments.mean[:, None]

        network = Network(moments, self._count_components(moments), settings, seed)
        for _ in passes if settings.neural_whitening else ():
            network.whiten(samples)
        for _ in passes if online else ():
            network.separate_online(samples)
        n_iter = len(passes) if online else self._separate_batch(network, samples)
        for _ in passes:
            network.estimate_mixing(samples)
        return network, n_iter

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
