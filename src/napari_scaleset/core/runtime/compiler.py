"""A shorter way through numba's compiler.

numba optimises each helper and turns it into machine code, and does both again in every function
that calls it, at every depth. Here a helper stays plain LLVM code, and a kernel is optimised once,
together with all its helpers.

This extends classes that numba does not promise to keep. So `jit` uses it only with the versions
of numba that it was tested with. Any other compiles in its usual way, with the same results.
"""

import gc
from typing import Any

import numba
from llvmlite import binding
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler, Flags
from numba.core.compiler_machinery import PassManager
from numba.core.cpu import CPUContext
from numba.core.targetconfig import ConfigStack
from numba.core.typed_passes import NativeLowering

from .lowering import TerseLowering


class _Library(JITCodeLibrary):
    """The code of one function, which knows all the helpers that it needs."""

    def __init__(self, codegen: Any, name: str) -> None:
        super().__init__(codegen, name)
        self.helpers: dict[_HelperLibrary, None] = {}
        self.builtins: dict[Any, None] = {}  # numba's own functions, such as `min`

    def add_linking_library(self, library: Any) -> None:
        if isinstance(library, _HelperLibrary):
            self.helpers |= {library: None} | library.helpers
            self.builtins |= library.builtins
        else:
            self.builtins[library] = None

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = str(self.codegen.target_data)


class _HelperLibrary(_Library):
    def finalize(self) -> None:
        self._finalized = True

    def link_into(self, module: Any) -> None:
        module.link_in(self._final_module, preserve=True)


class _KernelLibrary(_Library):
    def finalize(self) -> None:
        module = self._final_module
        own = {function.name for function in module.functions if not function.is_declaration}
        for helper in self.helpers:
            helper.link_into(module)
        for function in module.functions:
            if not function.is_declaration and function.name not in own:
                function.linkage = binding.Linkage.internal  # dropped once it is inlined
        for library in self.builtins:
            JITCodeLibrary.add_linking_library(self, library)
        super().finalize()

    def _optimize_final_module(self) -> None:
        """Without the first pass of numba's two, which only serves its reference counts."""
        if numba.version_info.short < (0, 62):
            super()._optimize_final_module()
        else:
            passes, builder = self.codegen._module_pass_manager()
            passes.run(self._final_module, builder)


class _Context(CPUContext):
    def get_executable(self, library: Any, description: Any, environment: Any) -> Any:
        if isinstance(library, _HelperLibrary):
            return {}.update  # no machine code: numba needs only some new built-in, as a key
        return super().get_executable(library, description, environment)


class _SharedFlags(Flags):
    """numba files its own functions under their caller's flags, and is slow to compare those."""

    options = Flags.options
    __hash__, __eq__ = object.__hash__, object.__eq__


_FLAGS: Any = _SharedFlags()
_FLAGS.nrt, _FLAGS.forceinline = False, True  # numba's own functions inherit these


class _Passes(PassManager):
    def run(self, state: Any) -> None:
        collecting = gc.isenabled()
        gc.disable()  # the compiler's many small objects set off sweeps of the whole process
        try:
            with ConfigStack().enter(_FLAGS):
                super().run(state)
        finally:
            if collecting:
                gc.enable()


class KernelCompiler(Compiler):
    library: type[_Library] = _KernelLibrary

    def define_pipelines(self) -> list[PassManager]:
        state, passes = self.state, _Passes("scaleset")
        state.library = self.library(state.targetctx.codegen(), state.func_id.func_qualname)
        state.library.enable_object_caching()
        state.targetctx = state.targetctx.subtarget(__class__=_Context)
        for step, description in super().define_pipelines()[0].passes:
            passes.add_pass(TerseLowering if step is NativeLowering else step, description)
        passes.finalize()
        return [passes]


class HelperCompiler(KernelCompiler):
    library = _HelperLibrary
