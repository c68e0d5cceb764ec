"""Spare the steps of a kernel the work that only the kernel needs.

Numba optimises every function by itself and makes machine code for it, and then does both again in each caller. It also
compiles a function once more for each constant that it is called with. Steps are only ever inlined, so all that is
wasted. There is no public switch, so this is done only in the versions of Numba in which it has been tried.
"""

from typing import Any

import numba
from numba.core import codegen, compiler, types
from numba.core.registry import CPUDispatcher

_IS_TRIED = (0, 60) <= numba.version_info.short <= (0, 68)


class _NoEngine:
    def set_env(self, name: str, environment: Any) -> None:
        """A step uses no Python object, so it needs no environment."""


class _StepLibrary(codegen.JITCodeLibrary):
    """Code that is only linked into its callers."""

    @property
    def codegen(self) -> Any:
        return _NoEngine() if self._finalized else self._codegen

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout

    def _optimize_final_module(self) -> None:
        return None

    def _finalize_final_module(self) -> None:
        self._finalized = True


class _StepCompiler(compiler.Compiler):
    def define_pipelines(self) -> Any:
        self.state.library = _StepLibrary(self.state.targetctx.codegen(), self.state.func_id.func_qualname)
        return super().define_pipelines()


class _Step(CPUDispatcher):
    def get_call_template(self, args: Any, kws: Any) -> Any:
        return super().get_call_template([types.unliteral(arg) for arg in args], kws)


def only_for_linking(function: Any, options: dict[str, Any]) -> Any:
    """``function`` as ``numba.njit`` compiles it with these options, for kernels alone to call."""
    if not _IS_TRIED:
        return numba.njit(**options)(function)
    return _Step(function, targetoptions=options | {"nopython": True}, pipeline_class=_StepCompiler)
