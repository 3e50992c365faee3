"""Names for pandas' types, so that annotating with them does not import pandas."""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from pandas import DataFrame, Series
else:  # stand-ins, which `help` shows by these names
    DataFrame = type("DataFrame", (), {"__module__": "pandas"})
    Series = type("Series", (), {"__module__": "pandas"})

__all__ = ["DataFrame", "Series"]
