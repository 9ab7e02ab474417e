"""Pass large named tuples by their address.

Numba passes a tuple as all the numbers in it, and each array as seven or more. With hundreds of
arguments in every call, the particles take 28 s to compile in place of 21.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.imputils import impl_ret_borrowed
from numba.core.typing.templates import AttributeTemplate
from numba.extending import infer_getattr, intrinsic, lower_getattr_generic, models, register_model

_MOST_FIELDS = 4  # a field that is a longer named tuple is given as a reference too


class Reference(types.Type):  # type: ignore[misc]
    def __init__(self, target: Any) -> None:
        self.target = target
        super().__init__(f"Reference({target})")


@register_model(Reference)
class _ReferenceModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, kind: Reference) -> None:
        super().__init__(manager, kind, manager.lookup(kind.target).get_value_type().as_pointer())


def _field_type(kind: Reference, name: str) -> Any:
    field = kind.target[kind.target.fields.index(name)]
    is_long = isinstance(field, types.BaseNamedTuple) and len(field) > _MOST_FIELDS
    return Reference(field) if is_long else field


@infer_getattr
class _Fields(AttributeTemplate):  # type: ignore[misc]
    key = Reference

    def generic_resolve(self, kind: Reference, name: str) -> Any:
        return _field_type(kind, name) if name in kind.target.fields else None


@lower_getattr_generic(Reference)  # type: ignore[untyped-decorator]
def _read_field(context: Any, builder: Any, kind: Reference, pointer: Any, name: str) -> Any:
    field = _field_type(kind, name)
    address = cgutils.gep_inbounds(builder, pointer, 0, kind.target.fields.index(name))
    if isinstance(field, Reference):
        return address
    return impl_ret_borrowed(context, builder, field, _load(builder, address))


def _load(builder: Any, address: Any) -> Any:
    """Load each number by itself, marked as constant, so that loops need not load it again."""
    kind = address.type.pointee
    if not isinstance(kind, ir.Aggregate):
        number = builder.load(address)
        number.set_metadata("invariant.load", builder.module.add_metadata([]))
        return number
    whole = ir.Constant(kind, ir.Undefined)
    for k in range(len(kind)):
        part = _load(builder, cgutils.gep_inbounds(builder, address, 0, k))
        whole = builder.insert_value(whole, part, k)
    return whole


@intrinsic  # type: ignore[untyped-decorator]
def by_reference(typing_context: Any, value: Any) -> Any:
    """The same named tuple, until the caller returns. Its fields can be read only by name."""
    if isinstance(value, Reference):
        return value(value), lambda context, builder, signature, arguments: arguments[0]

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        pointer = cgutils.alloca_once_value(builder, arguments[0])
        # An empty instruction hides the address, so that no constant load comes before this store.
        hide = ir.FunctionType(pointer.type, [pointer.type])
        return builder.asm(hide, "", "=r,0,~{memory}", [pointer], side_effect=True)

    return Reference(value)(value), emit
