"""The only code that reads or writes the data of MNE's containers.

Data go down once, through `read`, and come up once, through `write` or `make_table`.
"""

from mne_singletrial._bridge.build import (
    cut_trials,
    make_epochs,
    make_evoked,
    make_raw,
    refill,
)
from mne_singletrial._bridge.channels import (
    Picks,
    channels_info,
    display_unit,
    eye_channels,
    match_channels,
    named_as_non_brain,
    pick_names,
)
from mne_singletrial._bridge.containers import (
    Container,
    EpochsLike,
    Kind,
    as_container,
    kind_of,
)
from mne_singletrial._bridge.decomposition import make_parts, make_tfr
from mne_singletrial._bridge.events import event_rate
from mne_singletrial._bridge.files import (
    first_part,
    html_table,
    read_epochs_file,
    write_csv,
)
from mne_singletrial._bridge.ica import (
    Decomposition,
    find_artifacts,
    make_ica,
    sources_of,
)
from mne_singletrial._bridge.interpolation import can_interpolate, interpolated
from mne_singletrial._bridge.metadata import event_times
from mne_singletrial._bridge.montage import (
    channel_positions,
    known_positions,
    standard_montage,
    standard_name,
)
from mne_singletrial._bridge.notes import (
    overwrite_notes,
    with_annotations,
    with_metadata,
)
from mne_singletrial._bridge.projectors import applied_projection
from mne_singletrial._bridge.quick_copy import speed_up_annotations
from mne_singletrial._bridge.screening import (
    Fault,
    copied_trials,
    extend_short_trials,
    fill_padding,
    flag_outliers,
    warn_of_faults,
)
from mne_singletrial._bridge.selection import select_trials
from mne_singletrial._bridge.signals import Signals, read
from mne_singletrial._bridge.stream import Stream, open_stream
from mne_singletrial._bridge.tables import join_metadata, latencies_of, make_table
from mne_singletrial._bridge.times import check_same_times, time_window
from mne_singletrial._bridge.write_back import overwrite, replace, write

__all__ = [
    "Container",
    "Decomposition",
    "EpochsLike",
    "Fault",
    "Kind",
    "Picks",
    "Signals",
    "Stream",
    "applied_projection",
    "as_container",
    "can_interpolate",
    "channel_positions",
    "channels_info",
    "check_same_times",
    "copied_trials",
    "cut_trials",
    "display_unit",
    "event_rate",
    "event_times",
    "extend_short_trials",
    "eye_channels",
    "fill_padding",
    "find_artifacts",
    "first_part",
    "flag_outliers",
    "html_table",
    "interpolated",
    "join_metadata",
    "kind_of",
    "known_positions",
    "latencies_of",
    "make_epochs",
    "make_evoked",
    "make_ica",
    "make_parts",
    "make_raw",
    "make_table",
    "make_tfr",
    "match_channels",
    "named_as_non_brain",
    "open_stream",
    "overwrite",
    "overwrite_notes",
    "pick_names",
    "read",
    "read_epochs_file",
    "refill",
    "replace",
    "select_trials",
    "sources_of",
    "speed_up_annotations",
    "standard_montage",
    "standard_name",
    "time_window",
    "warn_of_faults",
    "with_annotations",
    "with_metadata",
    "write",
    "write_csv",
]
