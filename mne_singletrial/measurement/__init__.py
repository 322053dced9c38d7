"""Methods that give a table with a row for each trial, and realignment by it.

The classical peak and area measures are in `_peaks`, and realignment in `_realign`.
`_lateralize` takes the difference between the hemispheres. The other names come from
the folders `component`, `detection` and `live`.
"""

from mne_singletrial.component import (
    Component,
    ComponentModel,
    MultiComponentModel,
    find_components,
    measure_component,
    measure_components,
)
from mne_singletrial.detection import (
    AsymmetryDetector,
    LiveDetector,
    annotate_n170,
    detect_n170,
)
from mne_singletrial.live import LiveTrials
from mne_singletrial.measurement._lateralize import lateralize
from mne_singletrial.measurement._peaks import measure_peaks
from mne_singletrial.measurement._realign import realign

__all__ = [
    "AsymmetryDetector",
    "Component",
    "ComponentModel",
    "LiveDetector",
    "LiveTrials",
    "MultiComponentModel",
    "annotate_n170",
    "detect_n170",
    "find_components",
    "lateralize",
    "measure_component",
    "measure_components",
    "measure_peaks",
    "realign",
]
