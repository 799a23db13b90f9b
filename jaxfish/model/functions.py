"""Hold a user's function or Equinox module inside a pytree that plain `jax.jit` accepts."""

from collections.abc import Callable
from typing import Any

import equinox as eqx
import jax
from jaxtyping import Float

from jaxfish.errors import InputError
from jaxfish.model.arrays import Array


class PytreeCallable(eqx.Module):
    """A callable whose arrays are leaves, and whose other parts are static."""

    arrays: Any
    others: tuple[Any, ...] = eqx.field(static=True)
    structure: Any = eqx.field(static=True)

    def __init__(self, function: Callable[..., Any]) -> None:
        self.arrays, rest = eqx.partition(function, eqx.is_array)
        others, self.structure = jax.tree.flatten(rest)
        self.others = tuple(others)

    @property
    def function(self) -> Any:
        """The callable as it was given, with the present values of its arrays."""
        return eqx.combine(self.arrays, self.structure.unflatten(self.others))

    def by_stock(self, values: Float[Array, "stock *block"]) -> Float[Array, "stock *block"]:
        """Apply a function of one vector by stock to every vector of a block."""
        function = self.function
        for _ in values.shape[1:]:
            function = jax.vmap(function, -1, -1)
        result = function(values)
        if result.shape != values.shape:
            raise InputError("A recruitment or price curve must return one number for each stock.")
        return result
