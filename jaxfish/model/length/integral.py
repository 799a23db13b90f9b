"""One cohort that grows and dies in continuous time (Hoydal, Rørvik & Sparre 1980).

`follow` integrates its rates over classes of age. `stepwise` is Thompson & Bell's shortcut, which
holds the rates constant within each class.
"""

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Float

from jaxfish.model.arrays import Array
from jaxfish.model.growth import age_at_length, length_at_age
from jaxfish.model.length.quadrature import POINTS, RUNNING, WEIGHTS
from jaxfish.model.length.rates import Cohort
from jaxfish.model.mortality import mean_survival

# Panels end wherever the integrand has changed by as much as one panel can follow: at these
# logits of every curve, values of K (age - t0), and amounts of cumulative mortality.
_LOGITS = (-26.0, -17.0, -9.0, -3.5, 0.0, 3.5, 10.0, 24.0)
_GROWTH = (0.0, 0.5, 1.0, 2.0, 3.0, 4.5, 7.0, 11.0, 17.0)
_DEATHS = (2.0, 5.0, 9.0, 13.0, 18.0, 24.0, 32.0)
# From this K (age - t0) on, length is Linf to twelve digits and the rest has a closed form.
_GROWN = 28.0
# Keeps the years lived by fish that never die finite, in float32 gradients too.
_LEAST_MORTALITY = 1e-9


class Passage(eqx.Module):
    """A cohort's way through consecutive classes, for each fish that enters a class.

    Attributes:
        landings: Fish landed.
        discards: Fish discarded, dead or alive.
        landings_kg: Landings, each fish at its weight when caught.
        discards_kg: Discards, likewise.
        capture: The rate at which fish come on deck, integrated over the class's duration.
        natural: Natural mortality, integrated likewise.
        total: Total mortality, integrated likewise. Infinite in a class that no fish leaves.
    """

    landings: Float[Array, "fleet size"]
    discards: Float[Array, "fleet size"]
    landings_kg: Float[Array, "fleet size"]
    discards_kg: Float[Array, "fleet size"]
    capture: Float[Array, "fleet size"]
    natural: Float[Array, " size"]
    total: Float[Array, " size"]


def _cuts(cohort: Cohort, edges: Float[Array, " edge"]) -> Float[Array, " cut"]:
    """Ages at which to split the classes, so that every panel's integrand is smooth."""
    _, k, t0 = cohort.growth
    lengths = [jnp.array(cohort.mortality_lengths, float)]
    for name, fleets in cohort.curves:
        l50, slope, _ = (part[jnp.array(fleets), None] for part in cohort.curve(name))
        lengths.append((l50 + jnp.array([_LOGITS]) / slope).ravel())
    ages = [age_at_length(jnp.concatenate(lengths), *cohort.growth), t0 + jnp.array(_GROWTH) / k]
    cuts = jnp.concatenate([*ages, jnp.array(cohort.pattern_ages + cohort.birthdays, float)])
    cuts = jnp.clip(cuts, edges[0], edges[-1])
    ends = jnp.sort(jnp.concatenate([edges, cuts]))
    middles = (ends[1:] + ends[:-1]) / 2
    rough = cohort.rates(length_at_age(middles, *cohort.growth), middles).total
    deaths = jnp.cumulative_sum(rough * jnp.diff(ends), include_initial=True)
    return jnp.concatenate([cuts, jnp.interp(jnp.array(_DEATHS), deaths, ends)])


def node_count(cohort: Cohort, classes: int) -> int:
    """At how many lengths `follow` evaluates the rates."""
    curves = sum(len(fleets) for _, fleets in cohort.curves)
    cuts = len(_LOGITS) * curves + len(_GROWTH) + len(_DEATHS) + len(cohort.mortality_lengths)
    return len(POINTS) * (classes + cuts + len(cohort.pattern_ages) + len(cohort.birthdays))


def follow(cohort: Cohort, ages: Float[Array, " edge"], *, split: bool = True) -> Passage:
    """Integrate dN/dt = -Z N and the catches over the classes between rising `ages`.

    An infinite age closes a plus group. The number of nodes is fixed, but their panels follow the
    curves, so a steep one is as accurate as a gentle one. `split=False` gives each class one
    panel, which is faster and only right where the curves are gentle within every class.
    """
    _, k, t0 = cohort.growth
    ages, count = jnp.asarray(ages), len(ages) - 1
    finite = jnp.isfinite(ages)
    grown = jnp.maximum(t0 + _GROWN / k, jnp.max(jnp.where(finite, ages, t0)))
    ends = edges = jnp.where(finite, ages, grown)
    owner = first = jnp.arange(count)
    if split:
        # An integral does not depend on where it is cut, so the cuts need no derivative.
        ends = jnp.concatenate([edges, _cuts(*jax.lax.stop_gradient((cohort, edges)))])
        order = jnp.argsort(ends, stable=True)
        ends, owner = ends[order], jnp.cumsum(order <= count)[:-1] - 1
        first = jnp.searchsorted(owner, owner, method="compare_all")

    def by_class(panels: Array) -> Array:
        if not split:
            return panels
        return jnp.zeros((*panels.shape[:-1], count)).at[..., owner].add(panels, mode="drop")

    width = jnp.diff(ends)[None, :]
    age = ends[None, :-1] + jnp.array(POINTS)[:, None] * width
    length = length_at_age(age, *cohort.growth)
    rates = cohort.rates(length, age)
    years = jnp.array(WEIGHTS)[:, None] * width
    deaths = jnp.sum(rates.total * years, axis=0)
    so_far = jnp.matmul(jnp.array(RUNNING), rates.total * width, precision="highest")
    if split:
        before = jnp.cumsum(deaths) - deaths
        so_far += (before - before[first])[None, :]
    # In a panel far past the last survivor the polynomial may dip below zero.
    lived = years * jnp.exp(-jnp.where(so_far < -1, -1.0, so_far))
    total = by_class(deaths)

    endless, full_length = finite[:-1] & ~finite[1:], length_at_age(grown, *cohort.growth)[None]
    last = cohort.rates(full_length, grown[None])
    after = jnp.where(endless, jnp.exp(-total) / jnp.maximum(last.total, _LEAST_MORTALITY), 0.0)

    def catch(kind: str, weighed: bool = False) -> Array:
        within = lived * cohort.weight_kg(length) if weighed else lived
        beyond = after * cohort.weight_kg(full_length) if weighed else after
        panels = jnp.sum(getattr(rates, kind) * within[None], axis=1)
        return by_class(panels) + getattr(last, kind) * beyond[None]

    return Passage(
        landings=catch("landed"),
        discards=catch("discarded"),
        landings_kg=catch("landed", weighed=True),
        discards_kg=catch("discarded", weighed=True),
        capture=by_class(jnp.sum((rates.landed + rates.discarded) * years[None], axis=1)),
        natural=by_class(jnp.sum(rates.natural * years, axis=0)),
        total=jnp.where(finite[1:], total, jnp.inf),
    )


def _survivors(total: Float[Array, "*batch size"]) -> Float[Array, "*batch edge"]:
    endless = jnp.isinf(total)
    deaths, closed = (
        jnp.cumulative_sum(part, axis=-1, include_initial=True)
        for part in (jnp.where(endless, 0.0, total), endless.astype(int))
    )
    return jnp.where(closed > 0, 0.0, jnp.exp(-deaths))


def stepwise(
    total_mortality: Float[Array, "*batch size"], ages: Float[Array, "*batch edge"]
) -> tuple[Float[Array, "*batch edge"], Float[Array, "*batch size"]]:
    """Survivors at each edge and years lived in each class, for one fish at the first edge.

    Mortality is constant within a class, as Thompson & Bell take it, so years lived times a
    fleet's F is its catch. `ages` are those of the class edges, infinite from Linf on.

    >>> survivors, years = stepwise(jnp.array([0.0, 0.5]), jnp.array([0.0, 3.0, jnp.inf]))
    >>> survivors.tolist(), years.tolist()
    ([1.0, 1.0, 0.0], [3.0, 2.0])
    """
    ends = jnp.isfinite(ages[..., 1:])
    duration = jnp.where(ends, jnp.diff(jnp.where(jnp.isfinite(ages), ages, 0.0)), 0.0)
    deaths = total_mortality * duration
    survivors = _survivors(jnp.where(ends, deaths, jnp.inf))
    for_ever = 1 / jnp.maximum(total_mortality, _LEAST_MORTALITY)
    years = jnp.where(ends, duration * mean_survival(deaths), for_ever)
    return survivors, survivors[..., :-1] * years


class CohortCatch(eqx.Module):
    """Numbers by class over a cohort's life, for one fish alive at the first edge.

    Attributes:
        landings: Fish landed.
        discards: Fish discarded, dead or alive.
        survivors: Fish that reach each edge.
    """

    landings: Float[Array, "fleet size"]
    discards: Float[Array, "fleet size"]
    survivors: Float[Array, " edge"]


def catch_between(
    cohort: Cohort, ages: Float[Array, " edge"], *, split: bool = True
) -> CohortCatch:
    """The catch of one cohort in the classes between `ages`. See `follow`."""
    passage = follow(cohort, ages, split=split)
    survivors = _survivors(passage.total)
    entering = survivors[None, :-1]
    return CohortCatch(passage.landings * entering, passage.discards * entering, survivors)
