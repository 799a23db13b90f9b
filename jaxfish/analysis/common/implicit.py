"""How an optimum moves with the inputs, found without optimising again."""

from collections.abc import Callable
from typing import TypeVar

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from jaxfish.model.arrays import einsum

Inputs = TypeVar("Inputs")


def slopes_of_optimum(
    objective: Callable[[Float[Array, " unknown"], Inputs], Float[Array, ""]],
    optimum: Float[Array, " unknown"],
    inputs: Inputs,
    invert: Callable[[Array], Float[Array, "unknown unknown"]] = jnp.linalg.inv,
) -> tuple[Inputs, Inputs]:
    """Derivatives by the pytree `inputs`, at a point where `objective` is stationary.

    The gradient by the unknowns is zero before and after a small change of the inputs. So the
    unknowns move by -H⁻¹ times the mixed second derivatives, where H is the curvature in the
    unknowns. To first order, that move leaves the objective as it is. For an optimum under
    constraints, give the Lagrangian, with the multipliers among the unknowns.

    Args:
        invert: Inverts H. It decides what happens along a direction in which H is flat.

    Returns:
        The derivatives of the optimal objective, and those of the unknowns on a leading axis.

    >>> value, place = slopes_of_optimum(lambda x, a: x @ x - 2 * a * x[0], jnp.array([3.0]), 3.0)
    >>> float(value), place.tolist()
    (-6.0, [1.0])
    """

    def gradients(unknowns: Array) -> tuple[tuple[Array, Inputs], Inputs]:
        by_unknowns, by_inputs = jax.grad(objective, (0, 1))(unknowns, inputs)
        return (by_unknowns, by_inputs), by_inputs

    # One forward pass for each unknown, however many inputs there are.
    (curvature, mixed), of_objective = jax.jacfwd(gradients, has_aux=True)(optimum)
    response = -invert(curvature)
    return of_objective, jax.tree.map(lambda leaf: einsum("uv,...v->u...", response, leaf), mixed)
