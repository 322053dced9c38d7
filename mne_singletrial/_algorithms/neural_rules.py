"""The sample-by-sample rules of Al-Shaban, Al-Faysale and Al-Neami.

Each rule keeps its weights and its learning rate between calls, and takes samples as
``(n, n_samples)``. Equation numbers are the paper's.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from mne_singletrial._algorithms import Floats
from mne_singletrial._algorithms.nonlinear_pca import Nonlinearity

_BLOCK = 200  # samples between updates of the forgetting factor and the nonlinearity
_FIRST_LOSS, _LAST_LOSS = 0.2, 0.002  # 1 - γ
_HALVING = 400  # samples for each component, after which 1 - γ has halved
_DIVERGED = 1e9


@dataclass(frozen=True)
class Rates:
    """A constant learning rate, or else the forgetting factor γ of the adaptive one.

    With neither, γ rises towards 1: fast learning at first, and little jitter later.
    """

    constant: float | None
    forgetting: float | None


class LearningRule(ABC):
    """Weights that learn at the rate μ(k) = 1 / (γ / μ(k-1) + ‖·‖²), equation 6."""

    def __init__(self, weights: Floats, rates: Rates) -> None:
        self.weights, self.rates = weights, rates
        self._n = min(weights.shape)
        self._mu, self._gamma, self._seen = _FIRST_LOSS / self._n, 1.0, 0

    def learn(self, *streams: Floats) -> None:
        """Take samples in turn; raise FloatingPointError if the weights diverge."""
        for start in range(0, streams[0].shape[1], _BLOCK):
            blocks = [
                np.array(s[:, start : start + _BLOCK].T, float, order="C")
                for s in streams
            ]
            loss = _FIRST_LOSS / (1 + self._seen / (_HALVING * self._n))
            self._gamma = self.rates.forgetting or 1 - max(loss, _LAST_LOSS)
            with np.errstate(all="ignore"):
                self._learn_block(*blocks)
            if not np.abs(self.weights).max() < _DIVERGED:
                raise FloatingPointError
            self._seen += len(blocks[0])

    def mature(self, n_samples: int) -> None:
        """Slow down as after that many samples, for weights learned elsewhere."""
        self._seen += n_samples
        self._mu /= 1 + self._seen / (_HALVING * self._n)

    def _rate(self, activity: Floats) -> float:
        self._mu = 1 / (self._gamma / self._mu + activity @ activity)
        return self.rates.constant or self._mu

    @abstractmethod
    def _learn_block(self, *blocks: Floats) -> None: ...


class WhiteningRule(LearningRule):
    """V ← V - μ (v vᵀ - I) V, with v = V x (equation 5)."""

    def _learn_block(self, *blocks: Floats) -> None:
        V = self.weights
        for x in blocks[0]:
            v = V @ x
            # A far too small v would make μ, and so the growth of V, unbounded.
            mu = self.rates.constant or min(self._rate(v), (1 - self._gamma) / self._n)
            V += mu * (V - np.multiply.outer(v, v @ V))


class SeparationRule(LearningRule):
    """W ← W + μ (v - W g(y)) g(y)ᵀ, with y = Wᵀ v (equation 9)."""

    def __init__(self, weights: Floats, rates: Rates, g: Nonlinearity) -> None:
        super().__init__(weights, rates)
        self._g, self._stability = g, np.zeros(self._n)

    def _learn_block(self, *blocks: Floats) -> None:
        W, g = self.weights, self._g or self._choose(blocks[0])
        for v in blocks[0]:
            y = v @ W
            shaped = g(y)
            W += np.multiply.outer(self._rate(y) * (v - W @ shaped), shaped)

    def _choose(self, block: Floats) -> Callable[[Floats], Floats]:
        """Take tanh(y) where that has lately been stable, and y - tanh(y) elsewhere."""
        Y = block @ (self.weights / np.linalg.norm(self.weights, axis=0))
        T = np.tanh(Y)
        now = (T * Y).mean(axis=0) - (1 - T**2).mean(axis=0) * (Y**2).mean(axis=0)
        self._stability += (now - self._stability) * len(block) / (10 * _BLOCK)
        linear = (self._stability < 0).astype(float)
        sign = 1 - 2 * linear
        return lambda y: linear * y + sign * np.tanh(y)


class MixingRule(LearningRule):
    """Q ← Q + μ (x - Q y) yᵀ (equation 14).

    The rate follows ‖y‖². With the paper's ‖Q y‖², it is unbounded while Q is small.
    """

    def _learn_block(self, *blocks: Floats) -> None:
        Q = self.weights
        for x, y in zip(*blocks, strict=True):
            Q += np.multiply.outer(self._rate(y) * (x - Q @ y), y)
