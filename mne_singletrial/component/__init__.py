"""Each trial's latency and amplitude: the component models.

`_model` and `_multi` are the estimators for one and for several of `_component`. They
share the methods of `_measurer`, and `_fitter` hands their trials to the `_engine`. A
`_reading` holds trials for a fitted model, which become `_tables`, and with `_groups`
become `_comparisons`. `_cautions` and `_eyes` give the warnings, and `_finder` proposes
components. `_saving` is the stored form; `_version_1` and `_pieces` open older files.

The names that are not in ``__all__`` are for the checks, the study and the plots.
"""

from mne_singletrial.component._cautions import neighbours_reach, warn_of_intervals
from mne_singletrial.component._component import (
    Component,
    Part,
    TimeAxis,
    fixed_samples,
    naming,
)
from mne_singletrial.component._engine.amplitude import Voltages
from mne_singletrial.component._engine.basis import fit_basis
from mne_singletrial.component._engine.borrowing import Loan, mean_shift
from mne_singletrial.component._engine.crossfit import cross_fit
from mne_singletrial.component._engine.effects import (
    SLOPE_MEASURES,
    Terms,
    fixed_timing,
    shape_difference,
    size_slopes,
    summarize_groups,
    summarize_observation,
)
from mne_singletrial.component._engine.fit import ComponentFit, Fit, Observation, View
from mne_singletrial.component._engine.fitting import fitted_view
from mne_singletrial.component._engine.matching import NEW
from mne_singletrial.component._engine.noise import outlier_weights, weighted_mean
from mne_singletrial.component._engine.onset import corrected_onset, half_peak_onsets
from mne_singletrial.component._engine.outliers import plan_cleaning
from mne_singletrial.component._engine.pooling import (
    Digest,
    digest,
    expect,
    expect_of_others,
)
from mne_singletrial.component._engine.population import Distribution
from mne_singletrial.component._engine.posterior import (
    Likelihood,
    Prior,
    Scores,
    first_guess,
    posterior,
)
from mne_singletrial.component._engine.presence import Presence, assess_presence
from mne_singletrial.component._engine.request import (
    Expected,
    Inputs,
    Request,
    Sites,
    add_from_frame,
    in_frame,
    is_single,
    to_frame,
    varies_little,
)
from mne_singletrial.component._engine.results import trial_results
from mne_singletrial.component._engine.search import (
    AveragePeak,
    find_average_peaks,
    windows_around,
)
from mne_singletrial.component._eyes import Eyes, OcularWave, without_eye
from mne_singletrial.component._finder import as_component, find_components, name_peaks
from mne_singletrial.component._fitter import (
    LEAST_TRIALS,
    LEAST_WITH_PRIOR,
    Fitter,
    Screened,
    Source,
    channel_scales,
    make_inputs,
    make_request,
    unchecked_inputs,
)
from mne_singletrial.component._groups import (
    By,
    Pair,
    check_terms,
    choose_two,
    chosen_columns,
    group_name,
    leverage,
    read_predictors,
    split_trials,
    warn_of_leverage,
)
from mne_singletrial.component._model import ComponentModel, measure_component
from mne_singletrial.component._multi import (
    MultiComponentModel,
    check_components,
    measure_components,
)
from mne_singletrial.component._reading import Reading
from mne_singletrial.component._tables import (
    DEFAULT_MEASURES,
    check_measures,
    interval_columns,
    trial_columns,
)
from mne_singletrial.component._version_1 import models_from_version_1

__all__ = [
    "Component",
    "ComponentModel",
    "MultiComponentModel",
    "find_components",
    "measure_component",
    "measure_components",
]
