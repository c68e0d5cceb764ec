"""Hand a kernel's named tuples to its steps by reference.

Numba passes a tuple field by field, and the walk's tuples have hundreds of words. Writing out those copies, and then
optimising them away, took most of the compile. Once the steps are inlined, the machine code is the same either way.
"""

from typing import Any

from numba import types
from numba.core import cgutils
from numba.core.typing.templates import AttributeTemplate, infer_getattr
from numba.extending import intrinsic, lower_getattr_generic, models, register_model


class _Reference(types.Type):
    def __init__(self, target: Any) -> None:
        super().__init__(f"ddd_numba.Reference({target.instance_class.__name__})")
        self.target = target

    @property
    def key(self) -> Any:
        return self.target

    def field(self, name: str) -> Any:
        """The type of a field. One that is a named tuple is a reference in turn."""
        found = self.target[self.target.fields.index(name)]
        return _Reference(found) if isinstance(found, types.BaseNamedTuple) else found


@register_model(_Reference)
class _ReferenceModel(models.PrimitiveModel):
    def __init__(self, manager: Any, reference: Any) -> None:
        super().__init__(manager, reference, manager.lookup(reference.target).get_value_type().as_pointer())


@infer_getattr
class _Fields(AttributeTemplate):
    key = _Reference

    def generic_resolve(self, reference: Any, name: str) -> Any:  # type: ignore[override]
        return reference.field(name) if name in reference.target.fields else None


@lower_getattr_generic(_Reference)
def _read_field(context: Any, builder: Any, reference: Any, pointer: Any, name: str) -> Any:
    address = cgutils.gep_inbounds(builder, pointer, 0, reference.target.fields.index(name))
    return address if isinstance(reference.field(name), _Reference) else builder.load(address)


def _by_reference(_: Any, target: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        builder.function.attributes.add("optsize")  # The steps ask for that (see _lanes), but inlining drops it.
        return cgutils.alloca_once_value(builder, values[0])

    return _Reference(target)(target), generate


by_reference: Any = intrinsic(_by_reference)
"""Stands for a named tuple, whose fields can be read through it until the kernel returns."""
