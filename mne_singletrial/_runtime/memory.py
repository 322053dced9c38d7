"""Refuse work that cannot fit in memory before it starts."""

import os

SETTING = "MNE_SINGLETRIAL_MEMORY_GB"
_FALLBACK_GB = 32.0  # where the system does not tell its size


def check_memory(n_values: float, task: str) -> None:
    """Raise if `n_values` double-precision numbers exceed the limit."""
    needed, limit = 8 * n_values / 1e9, _limit_gb()
    if needed > limit:
        raise ValueError(
            f"{task} needs about {needed:.3g} GB of memory, over the limit of "
            f"{limit:.3g} GB. Use fewer channels, trials or samples, or raise the "
            f"limit with the environment variable {SETTING}."
        )


def _limit_gb() -> float:
    if setting := os.environ.get(SETTING):
        try:
            return float(setting)
        except ValueError:
            raise ValueError(
                f"{SETTING} must be a number of gigabytes, got {setting!r}."
            ) from None
    try:
        return os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES") / 1e9
    except (AttributeError, ValueError, OSError):
        return _FALLBACK_GB
