"""The array type used in annotations. Shapes and dtypes are stated where arrays are defined."""

from typing import Any

from numpy.typing import NDArray

Array = NDArray[Any]
