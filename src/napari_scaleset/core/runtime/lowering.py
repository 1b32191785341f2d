"""Terser LLVM code for kernels, because compile time follows the number of instructions.

Much of what numba writes for a kernel only moves data about: it copies an array's header for each
index, and clears each variable after its last use. Leaving that out changes no result.
"""

from typing import Any

from numba.core import cgutils, ir, types
from numba.core.compiler_machinery import register_pass
from numba.core.lowering import Lower
from numba.core.typed_passes import NativeLowering
from numba.np.arrayobj import load_item, store_item


class _TerseLower(Lower):
    def delvar(self, name: str) -> None:
        """There are no reference counts to drop."""

    def lower_assign(self, ty: Any, inst: Any) -> Any:
        """A helper is called by name. Its address, if no optimiser drops it, rules out caching."""
        if isinstance(ty, types.Dispatcher) and isinstance(inst.value, ir.Global | ir.FreeVar):
            return self.context.get_dummy_value()
        return super().lower_assign(ty, inst)

    def _element(self, array: ir.Var, index: ir.Var | None) -> Any:
        """The address of one element of a C-ordered array, or None for any other indexing."""
        if index is None:
            return None
        kind, index_kind = self.typeof(array.name), self.typeof(index.name)
        several = isinstance(index_kind, types.BaseTuple)
        kinds = list(index_kind) if several else [index_kind]
        if not (
            isinstance(kind, types.Array)
            and (kind.layout, kind.ndim) == ("C", len(kinds))
            and all(isinstance(each, types.Integer) for each in kinds)
        ):
            return None
        builder, context, offset = self.builder, self.context, None
        header, places = self.loadvar(array.name), self.loadvar(index.name)
        field = context.data_model_manager[kind].get_field_position
        for axis, each in enumerate(kinds):
            size = builder.extract_value(header, [field("shape"), axis])
            place = builder.extract_value(places, axis) if several else places
            place = context.cast(builder, place, each, types.intp)
            if each.signed:
                from_end = builder.icmp_signed("<", place, place.type(0))
                place = builder.select(from_end, builder.add(place, size), place)
            if context.enable_boundscheck:
                with cgutils.if_unlikely(builder, builder.icmp_unsigned(">=", place, size)):
                    self.return_exception(IndexError, ("index is out of bounds",), self.loc)
            offset = place if offset is None else builder.add(builder.mul(offset, size), place)
        return builder.gep(builder.extract_value(header, field("data")), [offset])

    def lower_expr(self, resty: Any, expr: Any) -> Any:
        if expr.op in ("getitem", "static_getitem"):
            index = expr.index if expr.op == "getitem" else expr.index_var
            if (address := self._element(expr.value, index)) is not None:
                kind = self.typeof(expr.value.name)
                item = load_item(self.context, self.builder, kind, address)
                return self.context.cast(self.builder, item, kind.dtype, resty)
        return super().lower_expr(resty, expr)

    def lower_setitem(self, target: ir.Var, index: ir.Var, value: ir.Var, signature: Any) -> Any:
        if (address := self._element(target, index)) is None:
            return super().lower_setitem(target, index, value, signature)
        kind, item = self.typeof(target.name), self.loadvar(value.name)
        item = self.context.cast(self.builder, item, self.typeof(value.name), kind.dtype)
        return store_item(self.context, self.builder, kind, item, address)


@register_pass(mutates_CFG=True, analysis_only=False)
class TerseLowering(NativeLowering):
    _name = "scaleset_lowering"
    lowering_class = _TerseLower
