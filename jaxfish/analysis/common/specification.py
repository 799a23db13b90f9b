"""A checked fishery, or a batch of them, and the terms on which its futures are judged."""

import dataclasses
from collections.abc import Callable
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Bool

from jaxfish import limits
from jaxfish.analysis.common.batches import batch_size, check_members, member
from jaxfish.analysis.common.checks import (
    check_argument,
    chosen_fleets,
    chosen_stocks,
    require_projection,
    whole,
)
from jaxfish.analysis.common.parallel import cores
from jaxfish.analysis.common.precision import to_host
from jaxfish.model.arrays import Array
from jaxfish.model.controls import Controls
from jaxfish.model.economics import fuel_scenario
from jaxfish.model.fishery import Fishery
from jaxfish.model.projection.blocks import Blocks, Devices, device_grid
from jaxfish.model.projection.draws import stream
from jaxfish.model.projection.margins import Criteria
from jaxfish.model.projection.open_loop import block_size
from jaxfish.model.projection.simulation import projection_of
from jaxfish.model.tables.columns import Range

DISCOUNT = Range("a yearly rate from 0 to 1 (4% is 0.04)", 0, 1)
DEFAULT_DISCOUNT = 0.04


class Specification(eqx.Module):
    """Only the horizon and the fishery's shape are compiled in; the rest can change for free.

    For a batch of fisheries, `members` is the batch and `fishery` its first, which gives labels.
    """

    fishery: Fishery
    years: int = eqx.field(static=True)
    economic: bool = eqx.field(static=True)
    scenario: int
    discount: float
    safe_from: int
    stocks: Bool[Array, " stock"]
    fleets: Bool[Array, " managed"]
    members: Fishery | None = None
    devices: Devices = eqx.field(static=True, default=())

    @classmethod
    def of(
        cls,
        fishery: Fishery,
        years: int,
        fuel: str | None,
        discount: float,
        stocks: Any = None,
        fleets: Any = None,
        safe_from: int = 1,
    ) -> "Specification":
        """Check a user's arguments. Trajectories will be shared between all of JAX's devices."""
        check_argument("years", years, whole(1, limits.YEARS))
        check_argument("discount", discount, DISCOUNT)
        check_argument("safe_from", safe_from, whole(1, int(years)))
        members = to_host(fishery) if batch_size(fishery) else None
        economic = any(check_members(to_host(fishery), require_projection))
        fishery = member(to_host(fishery))
        masks: Any = chosen_stocks(fishery, stocks), chosen_fleets(fishery, fleets)
        return cls(
            fishery,
            int(years),
            economic,
            fuel_scenario(fishery, fuel),
            float(discount),
            int(safe_from),
            masks[0],
            masks[1],
            members,
            tuple(jax.devices()) if jax.device_count() > 1 else (),
        )

    @property
    def fuel(self) -> str | None:
        """Name of the fuel scenario."""
        return None if self.fishery.fuel is None else self.fishery.fuel.scenarios[self.scenario]

    @property
    def exempt(self) -> Bool[Array, "year stock"]:
        """The years of recovery, in which a stock need not be safe yet."""
        early = jnp.arange(1, self.years + 1) < self.safe_from
        return jnp.broadcast_to(early[:, None], (self.years, len(self.stocks)))

    @property
    def whole(self) -> Fishery:
        """The batch, or else the one fishery."""
        return self.fishery if self.members is None else self.members

    @property
    def has_threshold(self) -> np.ndarray:
        """Which stocks have a Bpa or a Blim, in any member. The others cannot fail."""
        return np.atleast_2d(self.whole.stocks.safe_ssb_t).max(axis=0) > 0

    def evenly(self, trajectories: int) -> int:
        """`trajectories`, rounded up so that every member gets as many."""
        return self.member_count * -(-trajectories // self.member_count)

    @property
    def member_count(self) -> int:
        """How many fisheries."""
        return 1 if self.members is None else batch_size(self.members)

    def member(self, index: Any) -> "Specification":
        """The trial of one fishery of the batch."""
        if self.members is None:
            return self
        own = jax.tree.map(lambda values: jnp.asarray(values)[index], self.members)
        return dataclasses.replace(self, fishery=own, members=None)

    def placed(self, inputs: Any) -> Any:
        """`inputs` on the devices, so that they are not sent again with every call."""
        if not self.devices:
            return jax.device_put(inputs)
        everywhere = jax.NamedSharding(device_grid(self.devices), jax.P())
        return jax.tree.map(
            lambda leaf: jax.make_array_from_callback(
                np.shape(leaf), everywhere, np.asarray(leaf).__getitem__
            ),
            inputs,
        )

    def plan(self, controls: Any) -> Any:
        """The fishery under controls or a policy."""
        return projection_of(self.fishery, controls, self.years, self.scenario)

    def criteria(self) -> Criteria:
        """The tests of viability, as margins."""
        return Criteria(self.fishery, self.scenario, self.stocks, self.fleets, self.exempt)

    def each(
        self, score: Callable[["Specification", Blocks], Any], seed: Any, trajectories: int
    ) -> Any:
        """Stack a score over the fisheries, which take the seed's trajectories in turn."""
        share, words = -(-trajectories // self.member_count), stream(jax.random.key(seed))

        def one(index: Any) -> Any:
            size = block_size(self.fishery)
            blocks = Blocks(words, share, self.years, size, self.devices, index, self.member_count)
            return score(self.member(index), blocks)

        if self.members is None:
            return jax.tree.map(lambda values: values[None], one(0))
        return jax.lax.map(one, jnp.arange(self.member_count))

    def block_size(self, controls: Any, trajectories: int) -> int:
        """Trajectories that advance together. Each block belongs to one fishery of a batch."""
        # A policy's year has larger arrays. Rows of 72 numbers also avoid clashes in the cache.
        largest = block_size(self.fishery) if isinstance(controls, Controls) else 72
        if self.members is None:
            return largest
        return int(np.clip(16 * (trajectories // (16 * self.member_count)), 16, largest))

    def check_memory(self, controls: Any) -> None:
        """Refuse at once a run whose rates and draws cannot be held."""
        cells, size = (
            self.fishery.table("fishing_at_age").fishing_mortality.size,
            block_size(self.fishery),
        )
        copies, width = size, len(self.stocks) * (len(self.fleets) + 4)
        if isinstance(controls, Controls):
            copies, width = self.years if controls.paths() else 1, 2 * len(self.stocks)
        limits.check_memory(
            cores() * (6 * cells * copies + self.years * width * size),
            "This projection",
            "Use fewer years, or constant controls.",
        )
