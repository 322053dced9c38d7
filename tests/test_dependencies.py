"""What we rely on in every version of a dependency that we allow."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal


@pytest.mark.parametrize("operation", [lambda x, out: np.power(x, -0.5, out), np.exp])
def test_rounding_does_not_depend_on_where_arrays_lie_in_memory(operation):
    """Otherwise two fits of the same trials now and then differ in the last digits."""
    memory = np.zeros(100)
    diagonal = memory[:16].reshape(4, 4).diagonal()
    next_to_it, far_from_it = memory[18:22], memory[96:]
    for matrix in np.random.default_rng(0).uniform(0.1, 10, (200, 16)):
        memory[:16] = matrix
        assert_array_equal(
            operation(diagonal, next_to_it), operation(diagonal, far_from_it)
        )
