"""A batch of fisheries: one `Fishery` with a leading axis of members on every leaf."""

from collections.abc import Callable
from typing import TypeVar

import jax
import numpy as np

from jaxfish.errors import InputError
from jaxfish.model.fishery import Fishery

T = TypeVar("T")


def batch_size(fishery: Fishery) -> int:
    """How many fisheries are stacked in this one, or 0 if it is no batch."""
    if not isinstance(fishery, Fishery):
        raise InputError(f"fishery is a {type(fishery).__name__}. Load it with read_fishery.")
    return len(fishery.stocks.blim_t) if np.ndim(fishery.stocks.blim_t) > 1 else 0


def member(fishery: Fishery, index: int = 0) -> Fishery:
    """One fishery of a batch, by default the first. A single fishery is its own only member."""
    if not batch_size(fishery):
        return fishery
    return jax.tree.map(lambda values: values[index], fishery)


def check_members(fishery: Fishery, check: Callable[[Fishery], T]) -> list[T]:
    """Run `check` on every member, and say which one it refuses."""
    if not batch_size(fishery):
        return [check(fishery)]
    answers = []
    for index in range(batch_size(fishery)):
        try:
            answers.append(check(member(fishery, index)))
        except InputError as error:
            raise InputError(f"{error} This is member {index} of the batch, from 0.") from None
    return answers


def require_single(fishery: Fishery) -> None:
    """Refuse a batch."""
    if batch_size(fishery):
        raise InputError(
            "This analysis takes one fishery, not a batch. Call it on each member, or use "
            "jax.vmap on its differentiable core, such as steady_state or reference_f."
        )
