"""Compiling a routine only as part of the kernels that call it.

numba optimises and assembles every function together with everything below it, so a call tree ten deep is
compiled ten times. Python never calls a routine, so its own machine code would go unused. This module and
`records` rely on numba's internals, which is why its version is pinned.
"""

from typing import Any

from numba.core import ir
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler


class _UnassembledLibrary(JITCodeLibrary):  # type: ignore[misc]
    def _optimize_functions(self, module: Any) -> None:
        """As numba's, less the pass manager that it builds for each mere declaration."""
        module.data_layout = self._codegen._data_layout
        for function in module.functions:
            if not function.is_declaration:
                manager, builder = self._codegen._function_pass_manager()
                manager.run(function, builder)

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


class RoutineCompiler(Compiler):  # type: ignore[misc]
    def compile_extra(self, function: Any) -> Any:
        state = self.state
        state.flags.no_compile = True
        state.library = _UnassembledLibrary(state.targetctx.codegen(), function.__qualname__)
        compiled = super().compile_extra(function)
        if not state.flags.nrt:
            self._refuse_leaks(function)
        # The dispatcher wants a built-in function as the key of each specialisation. Any distinct one will do.
        key = [None].count
        state.targetctx.insert_user_function(key, compiled.fndesc, [compiled.library])
        return compiled._replace(entry_point=key)

    def _refuse_leaks(self, function: Any) -> None:
        models = self.state.targetctx.data_model_manager
        for node, signature in self.state.calltypes.items():
            is_call = isinstance(node, ir.Expr) and node.op == "call"
            if is_call and models[signature.return_type].contains_nrt_meminfo():
                raise TypeError(
                    f"{function.__qualname__} is handed an array or record, so it must be @allocating"
                )
