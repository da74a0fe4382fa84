"""The labels of pandas' frames and series. Only a caller who has imported pandas can have any."""

from __future__ import annotations

import sys
from typing import Any, NamedTuple

from ._operand import Array


class Labels(NamedTuple):
    """The labels of the rows and of the columns: each a pandas.Index, or None."""

    rows: Any = None
    columns: Any = None

    def select(self, matrix: Array, part: Any) -> Any:
        """matrix[part], as a frame or a series if there are any labels."""
        if self.rows is None and self.columns is None:
            return matrix[part]
        frame = sys.modules["pandas"].DataFrame(matrix, self.rows, self.columns, copy=False)
        selected = frame.iloc[part]
        return selected.rename(None) if selected.ndim == 1 else selected


def labels_of(given: object, is_row: bool = False, is_transposed: bool = False) -> Labels:
    """A series is a column unless `is_row`. Only a frame is ever transposed."""
    pandas: Any = sys.modules.get("pandas")
    if pandas is not None and isinstance(given, pandas.DataFrame):
        axes = given.index, given.columns
        return Labels(*reversed(axes)) if is_transposed else Labels(*axes)
    if pandas is not None and isinstance(given, pandas.Series):
        return Labels(None, given.index) if is_row else Labels(given.index, None)
    return Labels()


def differ(first: Any, second: Any) -> bool:
    return first is not None and second is not None and not first.equals(second)


def aligned(matrix: Array, axis: int, labels: Any, wanted: Any, what: str) -> Array:
    """Puts the rows or columns, which have `labels`, into the order of `wanted`."""
    if not differ(labels, wanted):
        return matrix
    if len(labels) == len(wanted) and labels.is_unique and wanted.is_unique:
        places = labels.get_indexer(wanted)
        if (places >= 0).all():
            result: Array = matrix.take(places, axis)
            return result
    raise ValueError(f"{what} are not aligned: their labels differ, or repeat in another order; "
                     "to go by position, pass .to_numpy()")
