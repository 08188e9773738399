"""A numpy record with lanes in the place of each float, for compiled functions that were written for the plain one.

Whole numbers and flags stay single, so all lanes share them. To numpy, each float has one more axis, the last.
"""

import math
from typing import Any

import numpy as np
from numba import from_dtype, types
from numba.core.datamodel.models import RecordModel
from numba.extending import intrinsic, register_model
from numpy.typing import NDArray

from tepsim.compiled.lanes import CACHE_LINE, FLOAT_SIZE, LanesType

Layout = np.dtype[Any]


class _WideRecordType(types.Record):
    def __init__(self, fields: Any, layout: Layout) -> None:
        self._layout = layout
        super().__init__(fields, layout.itemsize, aligned=True)

    @property
    def dtype(self) -> Layout:
        return self._layout


register_model(_WideRecordType)(RecordModel)


def widened(layout: Layout, width: int) -> Layout:
    """The layout with `width` numbers for each float. Every field starts on a cache line."""
    if layout.names is None:
        return np.dtype((float, (*layout.shape, width))) if layout.base.kind == "f" else layout
    formats = [widened(layout[name], width) for name in layout.names]
    offsets = np.cumsum([0, *(_whole_lines(each.itemsize) for each in formats)]).tolist()
    return np.dtype({"names": layout.names, "formats": formats, "offsets": offsets[:-1], "itemsize": offsets[-1]})


def aligned_blank(layout: Layout, count: int = 1) -> NDArray[Any]:
    """`count` entries of zeros, the first of which starts on a cache line. A load across two costs double."""
    size = count * layout.itemsize
    memory = np.zeros(size + CACHE_LINE, np.uint8)
    skip = -memory.ctypes.data % CACHE_LINE
    return memory[skip : skip + size].view(layout)


def lanes_view(layout: Layout, width: int) -> Any:
    """A function for compiled code, from an `aligned_blank` of the widened `layout` to its first record, in lanes."""
    record_type = _numba_type(layout, width)

    @intrinsic
    def view(typing: Any, records: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            array = context.make_array(signature.args[0])(context, builder, arguments[0])
            return builder.bitcast(array.data, context.get_value_type(record_type))

        return record_type(records), emit

    return view


def fill_lanes(wide: NDArray[Any], plain: NDArray[Any]) -> None:
    """Copy `plain` into every lane of `wide`, which has the same layout, widened."""
    if plain.dtype.names is None:
        wide[...] = plain[..., None] if plain.dtype.kind == "f" else plain
        return
    for name in plain.dtype.names:
        fill_lanes(wide[name], plain[name])


def rows_view(width: int) -> Any:
    """A function for compiled code, from an aligned, contiguous matrix of `width` columns to a vector of lanes."""
    lanes = LanesType(width)
    vector_type = types.Array(lanes, 1, "C")

    @intrinsic
    def view(typing: Any, matrix: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            source = context.make_array(signature.args[0])(context, builder, arguments[0])
            vector = context.make_array(vector_type)(context, builder)
            size = context.get_constant(types.intp, FLOAT_SIZE * width)
            data = builder.bitcast(source.data, lanes.vector.as_pointer())
            rows = builder.extract_value(source.shape, 0)
            context.populate_array(vector, data=data, shape=[rows], strides=[size], itemsize=size, meminfo=None)
            return vector._getvalue()

        return vector_type(matrix), emit

    return view


def _whole_lines(size: int) -> int:
    return math.ceil(size / CACHE_LINE) * CACHE_LINE


def _numba_type(layout: Layout, width: int) -> Any:
    if layout.names is None:
        if layout.base.kind != "f":
            return from_dtype(layout)
        return types.NestedArray(LanesType(width), layout.shape) if layout.shape else LanesType(width)
    wide = widened(layout, width)
    assert wide.fields is not None
    fields = [
        (name, {"type": _numba_type(layout[name], width), "offset": wide.fields[name][1]}) for name in layout.names
    ]
    return _WideRecordType(fields, wide)
