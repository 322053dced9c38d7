"""How every call behaves: argument checks, messages, memory limit, parallel work."""

from mne_singletrial._runtime.arguments import (
    IN_SECONDS,
    RandomState,
    check_flag,
    check_integer,
    check_labels,
    check_named,
    check_number,
    check_option,
    check_type,
    draw_seed,
    naming_errors,
)
from mne_singletrial._runtime.memory import check_memory
from mne_singletrial._runtime.messages import (
    Verbose,
    is_silenced,
    listed,
    log_level,
    logger,
    quiet,
    silence,
    warn,
)
from mne_singletrial._runtime.parallel import check_n_jobs, parallel_map

__all__ = [
    "IN_SECONDS",
    "RandomState",
    "Verbose",
    "check_flag",
    "check_integer",
    "check_labels",
    "check_memory",
    "check_n_jobs",
    "check_named",
    "check_number",
    "check_option",
    "check_type",
    "draw_seed",
    "is_silenced",
    "listed",
    "log_level",
    "logger",
    "naming_errors",
    "parallel_map",
    "quiet",
    "silence",
    "warn",
]
