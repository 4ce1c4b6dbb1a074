"""A numba type for a float in each lane, whose arithmetic is written as a float's is.

A comparison gives a mask, and `where` takes the place of `if`. Each operation is rounded as IEEE
754 says, and none is fused with another. So no lane's result depends on the others, on their
number, or on the processor.
"""

import operator
from collections.abc import Callable
from typing import Any, TypeAlias

from llvmlite import binding, ir
from numba import config, types
from numba.core import cgutils
from numba.core.typeconv import Conversion
from numba.extending import lower_builtin, lower_cast, models, register_model, type_callable

_FEATURES = config.CPU_FEATURES
_FEATURES = binding.get_host_cpu_features().flatten() if _FEATURES is None else _FEATURES
WIDTH = 8 if "+avx512f" in _FEATURES else 4
"""The number of lanes. More would only crowd the cache of a processor with shorter vectors."""

Lanes: TypeAlias = Any
"""In a kernel, a float for each lane. A plain number stands for the same in all."""
Mask: TypeAlias = Any
"""In a kernel, a flag for each lane, with the operators &, | and ~."""


class Vector(types.Type):
    def __init__(self, name: str, element: types.Type) -> None:
        self.element = element
        super().__init__(f"{name}{WIDTH}")

    def can_convert_from(self, context: Any, other: types.Type) -> Conversion | None:
        plain = types.Boolean if self.element == types.boolean else (types.Float, types.Integer)
        return Conversion.safe if isinstance(other, plain) else None

    def unify(self, context: Any, other: types.Type) -> "Vector | None":
        return self if self.can_convert_from(context, other) else None


LANES, MASK = Vector("Lanes", types.float64), Vector("Mask", types.boolean)
_DOUBLES, _WHOLES = (ir.VectorType(one, WIDTH) for one in (ir.DoubleType(), ir.IntType(64)))


@register_model(Vector)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, vector: Vector) -> None:
        element = manager.lookup(vector.element).get_value_type()
        super().__init__(manager, vector, ir.VectorType(element, WIDTH))


@lower_cast(types.Number, Vector)
@lower_cast(types.Boolean, Vector)
def _in_every_lane(context: Any, builder: Any, plain: Any, vector: Vector, value: Any) -> Any:
    empty = context.get_value_type(vector)(ir.Undefined)
    value = context.cast(builder, value, plain, vector.element)
    first = builder.insert_element(empty, value, ir.IntType(32)(0))
    return builder.shuffle_vector(first, empty, ir.VectorType(ir.IntType(32), WIDTH)(None))


def _define(function: Any, signature: Any, emit: Callable[..., Any], is_ours: bool = False) -> None:
    """`emit` takes LLVM's builder and the arguments. Python's own functions keep other uses."""

    def typing(context: Any) -> Callable[..., Any]:
        def typer(*given: types.Type) -> Any:
            fits = len(given) == len(signature.args) and all(
                map(context.can_convert, given, signature.args)
            )
            has_lanes = is_ours or any(isinstance(one, Vector) for one in given)
            return signature if fits and has_lanes else None

        by_count: list[Callable[..., Any]] = [
            lambda a: typer(a),
            lambda a, b: typer(a, b),
            lambda a, b, c: typer(a, b, c),
        ]
        return by_count[len(signature.args) - 1]

    type_callable(function)(typing)
    lower_builtin(function, *signature.args)(lambda _, builder, __, given: emit(builder, *given))


def _primitive(signature: Any, emit: Callable[..., Any]) -> Callable[..., Any]:
    def only_in_kernels(*_: Any) -> Any:
        raise TypeError("only a kernel can call this")

    _define(only_in_kernels, signature, emit, is_ours=True)
    return only_in_kernels


def _of_llvm(name: str) -> Callable[..., Any]:
    def emit(builder: Any, x: Any) -> Any:
        kind = ir.FunctionType(_DOUBLES, [_DOUBLES])
        own = cgutils.get_or_insert_function(builder.module, kind, f"llvm.{name}.v{WIDTH}f64")
        return builder.call(own, [x])

    return emit


def _compare(symbol: str) -> Callable[..., Any]:
    """As in Python, NaN differs from everything, and passes no other test."""
    test = ir.IRBuilder.fcmp_unordered if symbol == "!=" else ir.IRBuilder.fcmp_ordered
    return lambda builder, a, b: test(builder, symbol, a, b)


def _any(builder: Any, mask: Any) -> Any:
    bits = builder.bitcast(mask, ir.IntType(WIDTH))
    return builder.icmp_unsigned("!=", bits, bits.type(0))


def _power_of_two(builder: Any, exponent: Any) -> Any:
    biased = builder.bitcast(builder.fadd(exponent, _DOUBLES(2.0**52 + 1023)), _WHOLES)
    return builder.bitcast(builder.shl(biased, _WHOLES(52)), _DOUBLES)


def _exponent(builder: Any, x: Any) -> Any:
    biased = builder.lshr(builder.bitcast(x, _WHOLES), _WHOLES(52))
    added = builder.or_(biased, builder.bitcast(_DOUBLES(2.0**52), _WHOLES))
    return builder.fsub(builder.bitcast(added, _DOUBLES), _DOUBLES(2.0**52 + 1023))


for _name, _emit in {"add": "fadd", "sub": "fsub", "mul": "fmul", "truediv": "fdiv"}.items():
    for _operator in (_name, f"i{_name}"):
        _define(getattr(operator, _operator), LANES(LANES, LANES), getattr(ir.IRBuilder, _emit))
for _name, _emit in {"and_": "and_", "iand": "and_", "or_": "or_", "ior": "or_"}.items():
    _define(getattr(operator, _name), MASK(MASK, MASK), getattr(ir.IRBuilder, _emit))
for _name, _symbol in dict(lt="<", le="<=", gt=">", ge=">=", eq="==", ne="!=").items():  # noqa: C408
    _define(getattr(operator, _name), MASK(LANES, LANES), _compare(_symbol))
_define(operator.neg, LANES(LANES), ir.IRBuilder.fneg)
_define(operator.invert, MASK(MASK), ir.IRBuilder.not_)
_define(abs, LANES(LANES), _of_llvm("fabs"))

where = _primitive(LANES(MASK, LANES, LANES), ir.IRBuilder.select)
"""The second argument in the lanes of the mask, and the third in the others."""
anywhere = _primitive(types.boolean(MASK), _any)
"""Whether it holds in any lane. A branch on it may only save work, and must change no result."""
larger = _primitive(LANES(LANES, LANES), lambda b, x, y: b.select(_compare(">")(b, y, x), y, x))
smaller = _primitive(LANES(LANES, LANES), lambda b, x, y: b.select(_compare("<")(b, y, x), y, x))
"""If either argument is NaN, these two give the first."""
is_nan = _primitive(MASK(LANES), lambda builder, x: _compare("!=")(builder, x, x))
is_finite = _primitive(
    MASK(LANES), lambda builder, x: _compare("==")(builder, builder.fsub(x, x), _DOUBLES(0.0))
)
sqrt, sin, floor = (_primitive(LANES(LANES), _of_llvm(one)) for one in ("sqrt", "sin", "floor"))
power_of_two = _primitive(LANES(LANES), _power_of_two)
"""For whole exponents from -1022 to 1023."""
exponent = _primitive(LANES(LANES), _exponent)
"""The whole part of the logarithm to base 2, for a normal float above 0."""


@type_callable(operator.pow)
def _type_of_power(context: Any) -> Callable[..., Any]:
    """An exponent must be written out, and be a whole number above 0."""
    return lambda x, n: (
        LANES
        if x == LANES and isinstance(n, types.IntegerLiteral) and n.literal_value > 0
        else None
    )


@lower_builtin(operator.pow, LANES, types.IntegerLiteral)
def _power(context: Any, builder: Any, signature: Any, given: Any) -> Any:
    product = given[0]
    for _ in range(signature.args[1].literal_value - 1):
        product = builder.fmul(product, given[0])
    return product
