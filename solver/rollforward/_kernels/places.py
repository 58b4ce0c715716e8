"""Between lanes and scattered places in the skeleton's vectors, which always hold doubles."""

from collections.abc import Callable
from typing import Any, cast

from llvmlite import ir
from numba import types
from numba.core import cgutils

from rollforward._kernels.instructions import INDEX, instruction, nothing
from rollforward._kernels.lanes import (
    DOUBLES,
    LANES,
    SINGLES,
    Lanes,
    converted,
    lanes_type,
    packed,
    vector_of,
)
from rollforward._kernels.pointers import Pointer

Places = tuple[int, ...]
"""An index for each lane."""


def _places_type(like: Any, *_: Any) -> Any:
    return types.UniTuple(types.int64, lanes_type(like).vector.count)


def _gathered_type(values: Any, places: Any) -> Any:
    return DOUBLES if places.count == LANES else SINGLES


def _load_places(builder: Any, like: Any, table: Any, row: Any) -> Any:
    count = vector_of(like).count
    first = builder.gep(table, [builder.mul(row, INDEX(count))])
    places = (builder.load(builder.gep(first, [INDEX(lane)])) for lane in range(count))
    return cgutils.pack_array(builder, [builder.zext(place, INDEX) for place in places])


def _addresses(builder: Any, values: Any, places: Any) -> list[Any]:
    return [builder.gep(values, [place]) for place in cgutils.unpack_tuple(builder, places)]


def _terms(builder: Any, values: Any, places: Any, value: Any) -> list[tuple[Any, Any]]:
    doubles = converted(builder, value, ir.VectorType(ir.DoubleType(), value.type.count))
    addresses = enumerate(_addresses(builder, values, places))
    return [(builder.extract_element(doubles, INDEX(lane)), address) for lane, address in addresses]


def _gather(builder: Any, values: Any, places: Any) -> Any:
    doubles = [builder.load(address) for address in _addresses(builder, values, places)]
    return packed(builder, doubles, _gathered_type(values, places.type).vector)


def _scatter(builder: Any, values: Any, places: Any, value: Any) -> None:
    # The first lane is written last, since an idle one repeats the places of a lane before it.
    for term, address in reversed(_terms(builder, values, places, value)):
        builder.store(term, address)


def _scatter_add(builder: Any, values: Any, places: Any, value: Any) -> None:
    # One lane after the other, since two blocks may share the node.
    for term, address in _terms(builder, values, places, value):
        builder.store(builder.fadd(builder.load(address), term), address)


load_places = cast(
    Callable[[Pointer, Pointer, int], Places], instruction(_places_type, _load_places)
)
"""For the lanes of an array, a row of a table of uint32."""
gather = cast(Callable[[Pointer, Places], Lanes], instruction(_gathered_type, _gather))
"""values[places]"""
scatter = cast(Callable[[Pointer, Places, Lanes], None], instruction(nothing, _scatter))
scatter_add = cast(Callable[[Pointer, Places, Lanes], None], instruction(nothing, _scatter_add))
