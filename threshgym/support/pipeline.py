"""Shortcuts through numba's compiler. They change no result, and save most of its time.

They reach into numba, so a release that is newer than `NEWEST_NUMBA` goes without them.
"""

from collections.abc import Callable, Mapping
from typing import Any

import numba
from numba.core import codegen, compiler, compiler_machinery, ir, untyped_passes

NEWEST_NUMBA = (0, 68)
KNOWN = numba.version_info.short <= NEWEST_NUMBA


class _Routine(codegen.JITCodeLibrary):
    """Code that only kernels run. Numba would optimise it and emit it at each level of calls."""

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout

    def _optimize_final_module(self) -> None:
        self._shared_module = self._final_module.clone()
        for own, shared in zip(
            self._final_module.functions, self._shared_module.functions, strict=True
        ):
            if not own.is_declaration:
                own.linkage, shared.linkage = "available_externally", "linkonce_odr"


@compiler_machinery.register_pass(mutates_CFG=False, analysis_only=False)
class _Fold(compiler_machinery.FunctionPass):
    """Put constants in place of attributes, so that dead branches go before they are typed."""

    _name = "threshgym_fold"

    def __init__(self) -> None:
        super().__init__()

    def run_pass(self, state: Any) -> bool:
        constants, twin_of = state.pipeline.constants, state.pipeline.twin_of
        for block in state.func_ir.blocks.values():
            for line in block.find_insts(ir.Assign):
                value = line.value
                if isinstance(value, ir.Global):
                    value.value = twin_of(value.value)
                elif getattr(value, "op", "") == "getattr" and value.attr in constants:
                    line.value = ir.Const(constants[value.attr], value.loc)
                    definitions = state.func_ir._definitions[line.target.name]
                    definitions[:] = [line.value if each is value else each for each in definitions]
        return True


def pipeline(constants: Mapping[str, int], twin_of: Callable[[Any], Any]) -> type:
    """A compiler that knows these attributes, and calls the `twin_of` each global function."""

    class Pipeline(compiler.Compiler):
        def define_pipelines(self) -> Any:
            self.constants, self.twin_of, state = constants, twin_of, self.state
            state.flags.noalias = bool(constants)
            if state.flags.no_cpython_wrapper:
                state.library = _Routine(state.targetctx.codegen(), state.func_id.func_qualname)
            (passes,) = super().define_pipelines()
            passes.add_pass_after(_Fold, untyped_passes.InlineInlinables)
            passes.finalize()
            return [passes]

    return Pipeline if KNOWN else compiler.Compiler
