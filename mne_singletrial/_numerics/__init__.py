"""The mathematics that several subjects share: arrays in, arrays out, time last.

Nothing here imports MNE or pandas, checks a user's argument, or warns.

arrays          the array types, usable signals, and shifts finer than a sample
contamination   offsets, drift, line noise, outliers and duplicated trials
cwt             the continuous wavelet transform
intervals       confidence intervals and Welch's t test
peak_picking    peak and area measures
scores          measures of denoising and separation
unmixing        whitening, spatial filters and L-BFGS, for all kinds of ICA
"""

from mne_singletrial._numerics.arrays import (
    Bools,
    Floats,
    Integers,
    Strings,
    delayed,
    mirror_gaps,
    resampled,
    runs,
    signal_status,
)
from mne_singletrial._numerics.contamination import (
    drifting_channels,
    excursions,
    find_copies,
    hum_frequencies,
    hum_in,
    independent_count,
    offset_channels,
    uneven_offset_channels,
    usual_trial,
)
from mne_singletrial._numerics.cwt import PAPER_SFREQ, correlate, wavelet_kernels
from mne_singletrial._numerics.intervals import (
    UNKNOWN,
    Interval,
    Mean,
    bootstrapped,
    welch_test,
)
from mne_singletrial._numerics.peak_picking import (
    UPWARDS,
    Mode,
    areas,
    extreme_local_peak,
    fractional_area,
    fractional_peak,
    highest_local_peak,
    is_real_peak,
)
from mne_singletrial._numerics.scores import (
    amari_index,
    centre,
    correlation,
    cosine,
    nrf,
    r_mean,
    snr,
)
from mne_singletrial._numerics.unmixing import (
    RANK_TOLERANCE,
    Memory,
    PrincipalComponents,
    Whitening,
    inner,
    remove_sources,
    rotated,
    standard_form,
    type_scales,
    whitening,
)
