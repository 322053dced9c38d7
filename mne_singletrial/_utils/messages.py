"""Logging at MNE's level, and warnings that point at the user's line."""

import inspect
import logging
import warnings
from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager
from contextvars import ContextVar

import mne

Verbose = bool | str | int | None

logger = logging.getLogger("mne.singletrial")

_LEVELS = ("DEBUG", "INFO", "WARNING", "ERROR", "CRITICAL")
_LIBRARIES = ("mne_singletrial", "sklearn", "joblib", "contextlib")
# Only a call's own `verbose` silences warnings, since they guard against wrong numbers.
_SILENCED = ContextVar("silenced", default=False)


@contextmanager
def log_level(verbose: Verbose) -> Iterator[None]:
    """Set the level of logging for a block; None leaves it as it is."""
    if verbose is None:
        yield
        return
    if not isinstance(verbose, int) and str(verbose).upper() not in _LEVELS:
        raise ValueError(
            f"verbose must be a bool, None or one of {', '.join(_LEVELS)}, "
            f"got verbose={verbose!r}."
        )
    with mne.use_log_level(verbose), silence(not logger.isEnabledFor(logging.WARNING)):
        yield


@contextmanager
def silence(silenced: bool) -> Iterator[None]:
    """Turn our warnings off or on for a block."""
    token = _SILENCED.set(silenced)
    try:
        yield
    finally:
        _SILENCED.reset(token)


def is_silenced() -> bool:
    """Tell whether the current call's `verbose` has turned our warnings off."""
    return _SILENCED.get()


def quiet() -> AbstractContextManager[object]:
    """Silence MNE while it handles objects that the user never sees."""
    return mne.use_log_level("ERROR")


def warn(message: str, category: type[Warning] = RuntimeWarning) -> None:
    """Warn, from the nearest frame that is the user's own."""
    if _SILENCED.get():
        return
    frame, depth = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").split(".")[0] in _LIBRARIES:
        frame, depth = frame.f_back, depth + 1
    warnings.warn(message, category, stacklevel=depth)


def and_list(items: Sequence[str], word: str = "and") -> str:
    """Join items as in a sentence."""
    *first, last = items
    return f"{', '.join(first)} {word} {last}" if first else last


def listed(items: Sequence[object], *, most: int = 20, separator: str = ", ") -> str:
    """Join items for a message, cutting a long list short."""
    text = separator.join(map(str, items[:most]))
    return text if len(items) <= most else f"{text} and {len(items) - most} more"
