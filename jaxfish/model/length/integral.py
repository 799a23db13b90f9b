"""One cohort that grows and dies in continuous time (Hoydal, Rørvik & Sparre 1980).

`follow` integrates its rates over classes of age. `stepwise` is Thompson & Bell's shortcut, which
holds the rates constant within each class.
"""

from typing import NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Float, Int

from jaxfish.model.arrays import Array, matmul
from jaxfish.model.gear import gear_curve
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
        curve = gear_curve(name, cohort.inputs)
        rows = jnp.array(fleets)
        from_l50 = jnp.array([_LOGITS]) / curve.slope_per_mm[rows, None]
        lengths.append((curve.l50_mm[rows, None] + from_l50).ravel())
    by_length = age_at_length(jnp.concatenate(lengths), *cohort.growth)
    by_growth = t0 + jnp.array(_GROWTH) / k
    by_table = jnp.array(cohort.pattern_ages + cohort.birthdays, float)
    cuts = jnp.clip(jnp.concatenate([by_length, by_growth, by_table]), edges[0], edges[-1])

    # The midpoint rule on those panels tells roughly at which ages the cohort has died away.
    ends = jnp.sort(jnp.concatenate([edges, cuts]))
    middles = (ends[1:] + ends[:-1]) / 2
    rough = cohort.rates(length_at_age(middles, *cohort.growth), middles).total
    deaths = jnp.cumulative_sum(rough * jnp.diff(ends), include_initial=True)
    return jnp.concatenate([cuts, jnp.interp(jnp.array(_DEATHS), deaths, ends)])


class _Panels(NamedTuple):
    """Spans of age that each get one Gauss-Legendre rule, and the class that each lies in."""

    ends: Float[Array, " end"]
    in_class: Int[Array, " panel"]


def _split(cohort: Cohort, edges: Float[Array, " edge"]) -> _Panels:
    # An integral does not depend on where it is cut, so the cuts need no derivative.
    cuts = _cuts(*jax.lax.stop_gradient((cohort, edges)))
    ends = jnp.concatenate([edges, cuts])
    order = jnp.argsort(ends, stable=True)
    edges_passed = jnp.cumsum(order < len(edges))
    return _Panels(ends[order], edges_passed[:-1] - 1)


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
    ages = jnp.asarray(ages)
    count = len(ages) - 1
    finite = jnp.isfinite(ages)
    # A plus group is integrated up to the age at which growth has ended.
    grown = jnp.maximum(t0 + _GROWN / k, jnp.max(jnp.where(finite, ages, t0)))
    edges = jnp.where(finite, ages, grown)
    ends, in_class = _split(cohort, edges) if split else _Panels(edges, jnp.arange(count))

    def by_class(panels: Array) -> Array:
        if not split:
            return panels
        return jnp.zeros((*panels.shape[:-1], count)).at[..., in_class].add(panels, mode="drop")

    # These have the axes (node, panel). `years` is the time that each node stands for.
    width = jnp.diff(ends)[None, :]
    age = ends[None, :-1] + jnp.array(POINTS)[:, None] * width
    years = jnp.array(WEIGHTS)[:, None] * width
    length = length_at_age(age, *cohort.growth)
    rates = cohort.rates(length, age)

    # Survival to a node is exp(-integral of Z), from the start of its class: the part within its
    # panel, and then the whole of the class's earlier panels.
    deaths = jnp.sum(rates.total * years, axis=0)
    so_far = matmul(jnp.array(RUNNING), rates.total * width)
    if split:
        before = jnp.cumsum(deaths) - deaths
        first_of_class = jnp.searchsorted(in_class, in_class, method="compare_all")
        so_far += (before - before[first_of_class])[None, :]
    # In a panel far past the last survivor the polynomial may dip below zero.
    lived = years * jnp.exp(-jnp.where(so_far < -1, -1.0, so_far))
    total = by_class(deaths)

    # A full-grown fish has constant rates, so it lives for another 1 / Z years.
    endless = finite[:-1] & ~finite[1:]
    full_length = length_at_age(grown, *cohort.growth)[None]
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
    """The fraction that reaches each edge. None passes a class whose mortality is infinite."""
    endless = jnp.isinf(total)
    deaths = jnp.cumulative_sum(jnp.where(endless, 0.0, total), axis=-1, include_initial=True)
    closed = jnp.cumulative_sum(endless.astype(int), axis=-1, include_initial=True)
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
