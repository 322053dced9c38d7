"""How every call behaves: argument checks, messages, memory limit, parallel work."""

from mne_singletrial._utils.arguments import (
    IN_SECONDS,
    LONGEST,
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
from mne_singletrial._utils.docstrings import fill_doc
from mne_singletrial._utils.messages import (
    Verbose,
    and_list,
    is_silenced,
    listed,
    log_level,
    logger,
    quiet,
    silence,
    warn,
)
from mne_singletrial._utils.resources import check_memory, check_n_jobs, parallel_map
