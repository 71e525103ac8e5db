"""Names for the array types in signatures."""

from typing import Any

from numpy.typing import NDArray

# NumPy's operators lose the precise element type, so the names document it and do not enforce it.
Floats = NDArray[Any]
Integers = NDArray[Any]
Flags = NDArray[Any]
Texts = NDArray[Any]
