"""Starting numbers and stock-recruit curves that differ by trajectory.

Trajectory i takes draw i of each table, modulo the number that its stock has.
"""

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Float, Shaped

from jaxfish.model.arrays import Array, filled, spread
from jaxfish.model.cells import Cells
from jaxfish.model.fishery import Fishery
from jaxfish.model.tables.series import RecruitmentDraws

# The breakpoint of a curve that has none. No SSB reaches it, and float32 holds it.
_NO_BREAKPOINT_T = 1e30


def _pick(
    table: Float[Array, "row draw"], counts: np.ndarray, trajectory: Shaped[Array, "*block"]
) -> Float[Array, "row *block"]:
    """Each row's draw for these trajectories. `counts` says how many draws each row has."""
    index = jnp.asarray(trajectory).astype(jnp.int32)[None]
    count = spread(np.maximum(counts, 1).astype(np.int32), index)
    row = spread(np.arange(len(counts), dtype=np.int32), index)
    return jnp.asarray(table).at[row, index % count].get(mode="promise_in_bounds")


class StartingNumbers(eqx.Module):
    """The draws of the first year's numbers, by cell.

    Attributes:
        counts: How many draws each cell's stock has.
    """

    counts: tuple[int, ...] = eqx.field(static=True)
    numbers_thousands: Float[Array, "cell draw"]

    def __init__(self, fishery: Fishery) -> None:
        table = fishery.table("numbers_draws")
        cells = Cells.of(fishery)
        estimate = fishery.at_age("numbers_thousands")[:, :, None]
        self.counts = tuple(table.counts[stock] for stock in cells.stock)
        by_age = jnp.swapaxes(table.numbers_thousands, 1, 2)
        self.numbers_thousands = cells.pack(filled(by_age, estimate))

    def of(self, trajectory: Shaped[Array, "*block"]) -> Float[Array, "cell *block"]:
        """The numbers that these trajectories start from."""
        return _pick(self.numbers_thousands, np.array(self.counts), trajectory)


class DrawnCurves(eqx.Module):
    """Stock-recruit curves in one form: a min(S, breakpoint) exp(-ricker S) / (1 + holt S).

    Each curve has one of the three terms, and the others leave it unchanged. A term that no curve
    has is `None`. The arrays have the axes (stock, draw), or after `of` (stock, *block).

    Attributes:
        counts: How many draws each stock has. One with none follows the `stocks` table.
    """

    counts: tuple[int, ...] = eqx.field(static=True)
    a: Float[Array, "stock ..."]
    breakpoint_t: Float[Array, "stock ..."] | None
    ricker_b: Float[Array, "stock ..."] | None
    beverton_holt_b: Float[Array, "stock ..."] | None
    log_sd: Float[Array, "stock ..."]
    autocorrelation: Float[Array, "stock ..."] | None

    def __init__(self, table: RecruitmentDraws) -> None:
        def term(values: Array | None, otherwise: float) -> Array | None:
            return None if values is None else filled(values, otherwise)

        self.counts = table.counts
        self.a = filled(table.a_thousands_per_t, 0.0)
        self.breakpoint_t = term(table.breakpoint_t, _NO_BREAKPOINT_T)
        self.ricker_b = term(table.ricker_b_per_t, 0.0)
        self.beverton_holt_b = term(table.beverton_holt_b_per_t, 0.0)
        self.log_sd = filled(table.log_sd, 0.0)
        self.autocorrelation = table.autocorrelation

    def of(self, trajectory: Shaped[Array, "*block"]) -> "DrawnCurves":
        """The curves of these trajectories."""
        return jax.tree.map(lambda table: _pick(table, np.array(self.counts), trajectory), self)

    def recruits(self, ssb_t: Float[Array, "stock *block"]) -> Float[Array, "stock *block"]:
        """The curves at this SSB, which may have an axis of years before the block's."""
        spawners = ssb_t
        if self.breakpoint_t is not None:
            spawners = jnp.minimum(ssb_t, over_years(self.breakpoint_t, ssb_t))
        recruits = over_years(self.a, ssb_t) * spawners
        if self.ricker_b is not None:
            recruits = recruits * jnp.exp(-over_years(self.ricker_b, ssb_t) * ssb_t)
        if self.beverton_holt_b is not None:
            recruits = recruits / (1 + over_years(self.beverton_holt_b, ssb_t) * ssb_t)
        return recruits

    def where_drawn(self, drawn: Array, otherwise: Array) -> Array:
        """`drawn` for the stocks that have draws."""
        if all(self.counts):
            return drawn
        return jnp.where(spread(np.array(self.counts) > 0, drawn), drawn, otherwise)


def over_years(values: Float[Array, "stock ..."], like: Array) -> Array:
    """Values by stock and trajectory, with room for any axes that `like` has between those."""
    return jnp.expand_dims(values, tuple(range(1, 1 + like.ndim - values.ndim)))
