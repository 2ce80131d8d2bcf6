"""Compilation of the functions that the host calls, tuned for programs made of many tiny operations."""

import contextlib
import functools
import threading
from collections.abc import Callable
from typing import Any, ParamSpec, TypeVar

import jax
import numpy as np

P = ParamSpec("P")
R = TypeVar("R")

# On a CPU these cut compilation by more than half. Other devices get none. Do not lower LLVM's optimization
# level to gain more: at level 1, jaxlib 0.10 computes wrong derivatives of a fault's latitudes.
_CPU_OPTIONS = {"xla_cpu_use_fusion_emitters": False, "xla_cpu_parallel_codegen_split_count": 2}


@functools.cache
def compiler_options() -> dict[str, Any]:
    """The options, if this XLA knows them. They come and go between its releases, and change only speed."""
    if jax.default_backend() == "cpu":
        with contextlib.suppress(jax.errors.JaxRuntimeError):
            jax.jit(lambda: (), compiler_options=_CPU_OPTIONS).lower().compile()
            return _CPU_OPTIONS
    return {}


@functools.cache
def _programs(function: Callable) -> tuple[dict[Any, Any], threading.Lock]:
    return {}, threading.Lock()


def _is_array(leaf: Any) -> bool:
    return isinstance(leaf, jax.Array | np.ndarray | np.generic)


def compiled(function: Callable[P, R]) -> Callable[P, R]:
    """Like `jax.jit` for a call from the host: arrays are traced, all else is static, and NumPy comes back.

    Several threads may call it at once; one of them compiles.
    """
    programs, lock = _programs(function)

    @functools.wraps(function)
    def call(*args: P.args, **kwargs: P.kwargs) -> R:
        leaves, structure = jax.tree.flatten((args, kwargs))
        arrays = [leaf for leaf in leaves if _is_array(leaf)]
        if any(isinstance(array, jax.core.Tracer) for array in arrays):
            return function(*args, **kwargs)
        layout = tuple((True, leaf.shape, leaf.dtype) if _is_array(leaf) else (False, leaf) for leaf in leaves)

        def flat(*traced: Any) -> R:
            given = iter(traced)
            args, kwargs = jax.tree.unflatten(structure, [next(given) if entry[0] else entry[1] for entry in layout])
            return function(*args, **kwargs)

        with lock:
            if (structure, layout) not in programs:
                flat.__name__ = function.__name__
                shapes = [jax.ShapeDtypeStruct(array.shape, array.dtype) for array in arrays]
                programs[structure, layout] = (
                    jax.jit(flat, compiler_options=compiler_options()).lower(*shapes).compile()
                )
        return jax.tree.map(np.asarray, programs[structure, layout](*arrays))

    return call
