"""Plots. As in MNE, they take ``show`` and mostly ``axes``, and return the figure.

Times are in seconds, and amplitudes in µV, fT or fT/cm. Lines and markers differ in
shape as well as in colour, so that they can be told apart in grey print.
"""

# `_trial_plots` show trials, `_component_plots` a component model and its check,
# `_study_plots` a study, and `_method_plots` every other method. `_browser` steps
# through trials. All use `_figure`.

from mne_singletrial.viz._browser import browse_trials
from mne_singletrial.viz._component_plots import (
    draw_averages,
    plot_component_trials,
    plot_components,
    plot_correlations,
    plot_fitted_average,
    plot_recovery,
    plot_template,
    plot_windows,
)
from mne_singletrial.viz._figure import in_milliseconds
from mne_singletrial.viz._method_plots import (
    plot_coefficients,
    plot_convergence,
    plot_detection,
    plot_eigenvalues,
    plot_overlap,
    plot_patterns,
    plot_tiling,
)
from mne_singletrial.viz._study_plots import (
    draw_effects,
    draw_person,
    plot_effects,
    plot_grand_averages,
    plot_person,
    plot_planning,
)
from mne_singletrial.viz._trial_plots import (
    plot_latencies,
    plot_latency_against,
    plot_realigned,
    plot_trials,
)

__all__ = [
    "browse_trials",
    "plot_coefficients",
    "plot_component_trials",
    "plot_components",
    "plot_convergence",
    "plot_correlations",
    "plot_detection",
    "plot_effects",
    "plot_eigenvalues",
    "plot_fitted_average",
    "plot_grand_averages",
    "plot_latencies",
    "plot_latency_against",
    "plot_overlap",
    "plot_patterns",
    "plot_person",
    "plot_planning",
    "plot_realigned",
    "plot_recovery",
    "plot_template",
    "plot_tiling",
    "plot_trials",
    "plot_windows",
]
