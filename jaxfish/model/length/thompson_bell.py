"""Length-based Thompson & Bell for one stock and many fleets. `jax.vmap` makes it many stocks."""

import equinox as eqx
import jax.numpy as jnp
from jaxtyping import ArrayLike, Float

from jaxfish.model.arrays import Array, matmul
from jaxfish.model.length.integral import stepwise


class Harvest(eqx.Module):
    """A stock by length class, laid out to be fished at any F. `harvest_of` builds it.

    Cumulative mortality is linear in each fleet's F, so its sums are taken once, here, and not
    at every step of a search.

    Attributes:
        unfished: Thousands of fish a year that would reach each edge without fishing.
        natural: Natural mortality.
        lethal: Deaths by fishing for each unit of the fleet's F.
        exposure: `lethal`, integrated over time up to each edge.
        landed_kg: Landing mortality for each unit of F, times mean weight.
    """

    unfished: Float[Array, "*stock edge"]
    natural: Float[Array, "*stock size"]
    lethal: Float[Array, "*stock fleet size"]
    exposure: Float[Array, "*stock fleet edge"]
    landed_kg: Float[Array, "*stock fleet size"]

    def abundance(self, f: Float[Array, " fleet"]) -> Float[Array, " size"]:
        """Mean thousands of fish in the sea, by class."""
        reaching = self.unfished * jnp.exp(-matmul(f, self.exposure))
        # Those that do not leave a class die in it, and deaths are Z times the mean number.
        return (reaching[:-1] - reaching[1:]) / (self.natural + matmul(f, self.lethal))

    def exploitable_t(self, f: Float[Array, " fleet"]) -> Float[Array, " fleet"]:
        """The biomass that each fleet lands from. Times its F, it is the fleet's landings."""
        return matmul(self.landed_kg, self.abundance(f))

    def merged(self, count: int) -> "Harvest":
        """The same stocks with every `count` classes as one: a fast guide for a search."""
        size = self.natural.shape[-1]
        edges = jnp.minimum(jnp.arange(0, size + count, count), size)

        def mean(values: Array) -> Array:
            ends = [(0, 0)] * (values.ndim - 1) + [(0, -size % count)]
            return (
                jnp.pad(values, ends, "edge").reshape(*values.shape[:-1], -1, count).mean(axis=-1)
            )

        return Harvest(
            unfished=self.unfished[..., edges],
            natural=mean(self.natural),
            lethal=mean(self.lethal),
            exposure=self.exposure[..., edges],
            landed_kg=mean(self.landed_kg),
        )


def harvest_of(
    ages: Float[Array, " edge"],
    recruits_thousands: Float[Array, ""],
    natural: Float[Array, " size"],
    lethal: Float[Array, "fleet size"],
    landed_kg: Float[Array, "fleet size"],
) -> Harvest:
    """A stock whose classes lie between `ages`. An infinite age closes the plus group."""
    finite = jnp.isfinite(ages)
    duration = jnp.where(finite[1:], jnp.diff(jnp.where(finite, ages, 0.0)), 0.0)
    exposure = jnp.cumulative_sum(lethal * duration[None], axis=1, include_initial=True)
    unfished = recruits_thousands * stepwise(natural, ages)[0]
    return Harvest(unfished, natural, lethal, exposure, landed_kg)


def yield_per_recruit(
    f: ArrayLike, m: ArrayLike, k: ArrayLike, winf: ArrayLike, capture: ArrayLike, entry: ArrayLike
) -> Float[Array, "..."]:
    """Beverton & Holt's (1957) yield per recruit: a knife edge, and weight as length cubed.

    `capture` and `entry` are the lengths at first capture and at recruitment, over Linf.

    >>> round(float(yield_per_recruit(2.0, 0.18, 0.121, 36600.0, 0.7, 0.05)), 2)
    2219.54
    """
    left = jnp.subtract(1, capture)
    total = jnp.add(f, m)
    # Weight is Winf (1 - left exp(-K t))³, and each term of that cube integrates on its own.
    series = sum(c * left**n / (total + n * k) for n, c in enumerate((1, -3, 3, -1)))
    reaching_capture = (left / (1 - entry)) ** (m / k)
    return reaching_capture * f * winf * series


def pauly_mortality(
    linf_mm: ArrayLike, k: ArrayLike, temperature_c: ArrayLike
) -> Float[Array, "..."]:
    """Pauly's (1980) regression of natural mortality on growth and mean water temperature.

    >>> round(float(pauly_mortality(1480.0, 0.121, 10.0)), 2)
    0.18
    """
    growth = 0.6543 * jnp.log10(k) - 0.279 * jnp.log10(jnp.divide(linf_mm, 10))
    return 10 ** (growth + 0.4634 * jnp.log10(temperature_c) - 0.0066)
