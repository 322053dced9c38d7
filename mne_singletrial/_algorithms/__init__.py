"""The mathematics: arrays in, arrays out, time on the last axis.

Nothing here imports mne or pandas, checks a user's argument, or warns.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.floating[Any]]
Bools = NDArray[np.bool_]
Integers = NDArray[np.integer[Any]]
Strings = NDArray[np.str_]
