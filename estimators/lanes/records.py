"""Arrays that have lanes, and records of arrays, which a kernel is given as one address.

numba would pass a tuple of arrays as seven words for each, at a great cost in compiling. A kernel
sees each array of a record as a *table*. That has a length and takes whole numbers as indices,
which are never counted from the end.
"""

import math
import operator
from collections.abc import Callable
from dataclasses import dataclass, fields
from functools import cache, cached_property
from typing import Any

import numpy as np
from llvmlite import ir
from numba import from_dtype, types
from numba.core import cgutils
from numba.core.typing.templates import AttributeTemplate
from numba.extending import (
    NativeValue,
    infer_getattr,
    lower_builtin,
    lower_getattr_generic,
    lower_setattr_generic,
    models,
    register_model,
    type_callable,
    unbox,
)

from estimators.lanes.vectors import LANES, MASK, WIDTH

_ALIGNMENT = 64
_MOST_AXES = 3
_WORD = ir.IntType(64)
_TABLE = ir.LiteralStructType([cgutils.voidptr_t, *[_WORD] * _MOST_AXES])
"""An address, and the length of each axis but that of the lanes."""


class InLanes(np.ndarray):
    """Its last axis is the lane. In a kernel it lacks that axis, and holds `Lanes` or a `Mask`."""


def zeros(*shape: int, dtype: Any = float) -> InLanes:
    """No vector straddles two lines of the processor's cache."""
    size = math.prod(shape) * WIDTH * np.dtype(dtype).itemsize
    room = np.zeros(size + _ALIGNMENT, np.uint8)
    aligned = room[-room.ctypes.data % _ALIGNMENT :][:size]
    return aligned.view(dtype).reshape(*shape, WIDTH).view(InLanes)


@dataclass(eq=False)
class Record:
    """Of whole numbers and contiguous arrays. Once a kernel has seen it, change them only in place.

    An array with no axis but the lanes is read and assigned in a kernel as if it were a number.
    """

    @cached_property
    def _words(self) -> np.ndarray:
        words = np.zeros((len(fields(self)), 1 + _MOST_AXES), np.int64)
        for own, field in zip(words, fields(self), strict=True):
            if isinstance(value := getattr(self, field.name), np.ndarray):
                shape = value.shape[:-1] if isinstance(value, InLanes) else value.shape
                if not value.flags.c_contiguous:
                    raise ValueError(f"{field.name} is not contiguous")
                own[: 1 + len(shape)] = value.ctypes.data, *shape
            else:
                own[0] = value
        return words

    @cached_property
    def _address(self) -> int:
        return self._words.ctypes.data

    @cached_property
    def _numba_type_(self) -> "_RecordType":
        kinds = ((one.name, _kind(getattr(self, one.name))) for one in fields(self))
        return _record_type(type(self).__name__, tuple(kinds))

    def __getstate__(self) -> dict[str, Any]:
        """A copy has its own addresses."""
        return {one.name: getattr(self, one.name) for one in fields(self)}


class _TableType(types.Type):
    def __init__(self, element: types.Type, axes: int) -> None:
        self.element, self.axes = element, axes
        super().__init__(f"Table({element}, {axes})")

    def indexed(self, count: int) -> types.Type:
        """What so many indices give. All whole numbers are read as one type."""
        if count < self.axes:
            return _TableType(self.element, self.axes - count)
        return types.intp if isinstance(self.element, types.Integer) else self.element


class _RecordType(types.Type):
    def __init__(self, name: str, members: dict[str, _TableType | None]) -> None:
        """None is for a whole number."""
        self.members, self._key = members, (name, tuple(members.items()))
        super().__init__(name)

    @property
    def key(self) -> Any:
        return self._key


def _kind(value: Any) -> tuple[np.dtype, int, bool] | None:
    is_array = isinstance(value, np.ndarray)
    return (value.dtype, value.ndim, isinstance(value, InLanes)) if is_array else None


@cache
def _record_type(name: str, kinds: tuple[tuple[str, Any], ...]) -> _RecordType:
    def table(dtype: np.dtype, axes: int, has_lanes: bool) -> _TableType:
        of_lanes = MASK if dtype.kind == "b" else LANES
        return _TableType(of_lanes if has_lanes else from_dtype(dtype), axes - has_lanes)

    return _RecordType(name, {member: kind and table(*kind) for member, kind in kinds})


register_model(_TableType)(lambda manager, own: models.PrimitiveModel(manager, own, _TABLE))
register_model(_RecordType)(models.OpaqueModel)


@unbox(_RecordType)
def _unbox(_: _RecordType, record: Any, c: Any) -> NativeValue:
    boxed = c.pyapi.object_getattr_string(record, "_address")
    address = c.pyapi.long_as_voidptr(boxed)
    c.pyapi.decref(boxed)
    return NativeValue(address, is_error=c.pyapi.c_api_error())


@infer_getattr
class _Members(AttributeTemplate):
    key = _RecordType

    def generic_resolve(self, record: _RecordType, name: str) -> types.Type | None:
        if name not in record.members:
            return None
        return table.indexed(0) if (table := record.members[name]) else types.intp


def _member(builder: Any, kind: _RecordType, record: Any, name: str) -> Any:
    tables = builder.bitcast(record, _TABLE.as_pointer())
    table = builder.load(builder.gep(tables, [_WORD(list(kind.members).index(name))]))
    table.set_metadata("invariant.load", builder.module.add_metadata([]))
    return table


@lower_getattr_generic(_RecordType)
def _get_member(context: Any, builder: Any, kind: _RecordType, record: Any, name: str) -> Any:
    table, own = _member(builder, kind, record, name), kind.members[name]
    if own is None:
        return builder.ptrtoint(builder.extract_value(table, 0), _WORD)
    return table if own.axes else _read(context, builder, own, table, [])


@lower_setattr_generic(_RecordType)
def _set_member(context: Any, builder: Any, signature: Any, given: Any, name: str) -> None:
    kind, own = signature.args[0], signature.args[0].members[name]
    value = context.cast(builder, given[1], signature.args[1], own.element)
    _write(context, builder, own, _member(builder, kind, given[0], name), [], value)


def _place(context: Any, builder: Any, kind: _TableType, table: Any, indices: list[Any]) -> Any:
    """A flag is kept as a byte."""
    stored = ir.VectorType(ir.IntType(8), WIDTH) if kind.element == MASK else None
    stored = stored or context.get_data_type(kind.element)
    offset = _WORD(0)
    for axis in range(kind.axes):
        offset = builder.mul(offset, builder.extract_value(table, 1 + axis))
        offset = builder.add(offset, indices[axis]) if axis < len(indices) else offset
    first = builder.bitcast(builder.extract_value(table, 0), stored.as_pointer())
    return builder.gep(first, [offset], inbounds=True)


def _read(context: Any, builder: Any, kind: _TableType, table: Any, indices: list[Any]) -> Any:
    place = _place(context, builder, kind, table, indices)
    if len(indices) < kind.axes:
        part = builder.insert_value(table, builder.bitcast(place, cgutils.voidptr_t), 0)
        for axis in range(len(indices), kind.axes):
            length = builder.extract_value(table, 1 + axis)
            part = builder.insert_value(part, length, 1 + axis - len(indices))
        return part
    value = builder.load(place)
    if kind.element in (MASK, types.boolean):
        return builder.icmp_unsigned("!=", value, value.type(None))
    return context.cast(builder, value, kind.element, kind.indexed(kind.axes))


def _write(
    context: Any, builder: Any, kind: _TableType, table: Any, indices: list[Any], value: Any
) -> None:
    place = _place(context, builder, kind, table, indices)
    is_flag = kind.element in (MASK, types.boolean)
    builder.store(builder.zext(value, place.type.pointee) if is_flag else value, place)


def _indices(context: Any, builder: Any, kind: types.Type, index: Any) -> list[Any]:
    if isinstance(kind, types.BaseTuple):
        pairs = zip(cgutils.unpack_tuple(builder, index), kind, strict=True)
        return [context.cast(builder, *pair, types.intp) for pair in pairs]
    return [context.cast(builder, index, kind, types.intp)]


def _count(table: types.Type, index: types.Type) -> int:
    """Of the indices; 0 unless they suit that table."""
    each = list(index) if isinstance(index, types.BaseTuple) else [index]
    are_whole = all(isinstance(one, types.Integer) for one in each)
    return len(each) * (isinstance(table, _TableType) and are_whole and len(each) <= table.axes)


@type_callable(operator.getitem)
def _type_of_item(context: Any) -> Callable[..., Any]:
    return lambda table, index: table.indexed(n) if (n := _count(table, index)) else None


@type_callable(operator.setitem)
def _type_of_assignment(context: Any) -> Callable[..., Any]:
    def typer(table: Any, index: Any, value: Any) -> Any:
        is_element = _count(table, index) and _count(table, index) == table.axes
        return types.none(table, index, table.element) if is_element else None

    return typer


@type_callable(len)
def _type_of_length(context: Any) -> Callable[..., Any]:
    return lambda table: types.intp if isinstance(table, _TableType) else None


@lower_builtin(operator.getitem, _TableType, types.Any)
def _get_item(context: Any, builder: Any, signature: Any, given: Any) -> Any:
    indices = _indices(context, builder, signature.args[1], given[1])
    return _read(context, builder, signature.args[0], given[0], indices)


@lower_builtin(operator.setitem, _TableType, types.Any, types.Any)
def _set_item(context: Any, builder: Any, signature: Any, given: Any) -> Any:
    indices = _indices(context, builder, signature.args[1], given[1])
    _write(context, builder, signature.args[0], given[0], indices, given[2])
    return context.get_dummy_value()


@lower_builtin(len, _TableType)
def _length(context: Any, builder: Any, signature: Any, given: Any) -> Any:
    return builder.extract_value(given[0], 1)
