"""Names for the kinds of array that the package passes around."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

type Floats = NDArray[np.floating[Any]]
type Complexes = NDArray[np.complex128]
type Integers = NDArray[np.integer[Any]]
type Flags = NDArray[np.bool_]
