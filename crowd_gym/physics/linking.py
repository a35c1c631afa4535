"""Leave a kernel as LLVM code, for its callers to inline.

numba would optimise it and make machine code of it, with all that it calls, and then again for each
caller up to the entry. Only the entry's machine code ever runs.
"""

from typing import Any

from llvmlite import binding
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler


class _LinkOnlyLibrary(JITCodeLibrary):  # type: ignore[misc]
    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalize_dynamic_globals()
        self._finalized = True
        # numba goes on to store the function's environment in a global, which must exist.
        shared = (
            str(each) for each in self._final_module.global_variables if "NumbaEnv" in each.name
        )
        stub = binding.parse_assembly("\n".join(shared))
        stub.triple, stub.data_layout = self._final_module.triple, self._final_module.data_layout
        self._codegen._add_module(stub)
        self._codegen._engine.finalize_object()


class _CalledLibrary(_LinkOnlyLibrary):
    def add_ir_module(self, module: Any) -> None:
        for function in module.functions:
            if not function.is_declaration and "alwaysinline" not in function.attributes:
                function.attributes.add("noinline")
        super().add_ir_module(module)


class LinkOnlyCompiler(Compiler):  # type: ignore[misc]
    """numba's `pipeline_class` for a function that only compiled code calls."""

    library_class = _LinkOnlyLibrary

    def __init__(self, typing: Any, target: Any, library: Any, *others: Any) -> None:
        library = library or self.library_class(target.codegen(), "kernel")
        super().__init__(typing, target, library, *others)


class NoInlineCompiler(LinkOnlyCompiler):
    """The same, for a function that stays one of its own. LLVM is slow on a very long one."""

    library_class = _CalledLibrary
