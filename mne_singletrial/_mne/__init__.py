"""The only code that reads or writes the data of MNE's containers.

Data go down once, through `read`, and come up once, through `write` or `make_table`.
"""

from mne_singletrial._mne.channels import (
    Picks,
    can_interpolate,
    channel_positions,
    channels_info,
    display_unit,
    electrode,
    eye_channels,
    interpolated,
    is_plausible,
    known_positions,
    match_channels,
    named_as_non_brain,
    own_name,
    pick_names,
    standard_montage,
    standard_name,
    typical_size,
)
from mne_singletrial._mne.clusters import (
    Cluster,
    channel_weights,
    cluster_epochs,
    cluster_name,
    cluster_of,
    cluster_type,
    read_cluster,
)
from mne_singletrial._mne.containers import (
    Container,
    EpochsLike,
    Kind,
    as_container,
    conditions_of,
    event_rate,
    join_epochs,
    kind_of,
    select_trials,
)
from mne_singletrial._mne.ica import Unmixing, find_artifacts, make_ica, sources_of
from mne_singletrial._mne.marks import (
    AT_CUT,
    LATERALISED,
    LOSSES,
    OVERLAP_REMOVED,
    REPEATED,
    SAME_ONSET,
    UNSELECTED,
    NoTrialsLeft,
    add_step,
    count_losses,
    has_step,
    in_samples,
    is_bad,
    is_cut,
    is_gap,
    loss_of,
)
from mne_singletrial._mne.screening import (
    OFTEN,
    Fault,
    copied_trials,
    extend_short_trials,
    fill_padding,
    flag_outliers,
    for_combining,
    has_overlap,
    require_good_samples,
    require_trials,
    trial_checksums,
    warn_of_faults,
    warn_of_unusable,
)
from mne_singletrial._mne.signals import (
    Signals,
    continuous_spans,
    good_spans,
    matched_noise,
    read,
    real_data,
)
from mne_singletrial._mne.streams import Stream, open_stream, overlap_add, read_frames
from mne_singletrial._mne.times import (
    baseline_window,
    check_same_times,
    event_times,
    time_window,
    window_ends,
)
from mne_singletrial._mne.trial_tables import (
    join_metadata,
    latencies_of,
    make_table,
    overwrite_notes,
    with_annotations,
    with_metadata,
)
from mne_singletrial._mne.writing import (
    applied_projection,
    become,
    cut_trials,
    editable,
    make_epochs,
    make_evoked,
    make_parts,
    make_raw,
    make_tfr,
    overwrite,
    refill,
    replace,
    rescale,
    write,
)
