"""Names for pandas' types, so that annotating with them does not import pandas."""

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from pandas import DataFrame, Series
else:
    DataFrame = Series = Any

__all__ = ["DataFrame", "Series"]
