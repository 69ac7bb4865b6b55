"""numba's StructRef, with fields that a routine can read and write without counting references."""

import sys
from typing import Any

from numba.core import cgutils, imputils
from numba.core.datamodel import default_manager, models
from numba.core.runtime.nrtdynmod import _meminfo_struct_type
from numba.core.types.containers import StructRef
from numba.core.types.misc import unliteral
from numba.core.typing.templates import AttributeTemplate, infer_getattr
from numba.experimental import structref

_DATA_POINTER = 3  # its place in numba's MemInfo


class _RecordType(StructRef):  # type: ignore[misc]
    def preprocess_fields(self, fields: Any) -> Any:
        return tuple((name, unliteral(kind)) for name, kind in fields)

    @property
    def mangling_args(self) -> tuple[str, tuple[()]]:
        # The default spells out every nested field in every symbol, which slows LLVM down.
        return type(self).__name__, ()


def _field_type(_template: Any, record_type: Any, name: str) -> Any:
    return record_type.field_dict.get(name)


def _fields(context: Any, builder: Any, record_type: Any, record: Any) -> Any:
    meminfo = builder.bitcast(builder.extract_value(record, 0), _meminfo_struct_type.as_pointer())
    data, payload = builder.load(cgutils.gep(builder, meminfo, 0, _DATA_POINTER)), record_type.get_data_type()
    pointer = builder.bitcast(data, context.data_model_manager[payload].get_value_type().as_pointer())
    return cgutils.create_struct_proxy(payload)(context, builder, ref=pointer)


def _read(context: Any, builder: Any, record_type: Any, record: Any, name: str) -> Any:
    value = getattr(_fields(context, builder, record_type, record), name)
    return imputils.impl_ret_borrowed(context, builder, record_type.field_dict[name], value)


def _write(context: Any, builder: Any, signature: Any, arguments: Any, name: str) -> None:
    (record_type, value_type), (record, value) = signature.args, arguments
    fields, field_type = _fields(context, builder, record_type, record), record_type.field_dict[name]
    value = context.cast(builder, value, value_type, field_type)
    if context.data_model_manager[field_type].contains_nrt_meminfo():
        context.nrt.incref(builder, field_type, value)
        context.nrt.decref(builder, field_type, getattr(fields, name))
    setattr(fields, name, value)


def define_record(declaration: type) -> type:
    name, module = declaration.__name__, declaration.__module__
    numba_type = type(f"{name}Type", (_RecordType,), {"__module__": module})
    # The disk cache pickles types by name.
    setattr(sys.modules[module], numba_type.__name__, numba_type)
    default_manager.register(numba_type, models.StructRefModel)
    infer_getattr(
        type(f"{name}Fields", (AttributeTemplate,), {"key": numba_type, "generic_resolve": _field_type})
    )
    imputils.lower_getattr_generic(numba_type)(_read)
    imputils.lower_setattr_generic(numba_type)(_write)
    proxy = type(name, (structref.StructRefProxy,), {"__module__": module, "__doc__": declaration.__doc__})
    proxy.__annotations__ = declaration.__annotations__
    structref.define_proxy(proxy, numba_type, list(declaration.__annotations__))
    return proxy
