"""One cohort that grows and dies in continuous time (Hoydal, Rørvik & Sparre 1980).

`Cohort.rates` says what happens at a length. `follow` integrates it over classes of age, and
`stepwise` is Thompson & Bell's shortcut, which holds the rates constant within each class.
"""

import dataclasses
import math

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Float

from jaxfish.errors import InputError, MissingInputError, choices
from jaxfish.model.arrays import Array, filled, given
from jaxfish.model.controls import Controls, fleet_effort, fleet_gear, fleet_mesh
from jaxfish.model.fishery import Fishery
from jaxfish.model.growth import age_at_length, length_at_age, weight_at_length
from jaxfish.model.length.quadrature import POINTS, RUNNING, WEIGHTS
from jaxfish.model.mortality import mean_survival
from jaxfish.model.selection import mesh_ogive, ogive

# Each curve's two columns in the gear table, and whether it rises or falls with length.
CURVES = {
    "selection": ("selection_factor", "selection_range_ratio", 1),
    "deselection": ("deselection_factor", "deselection_range_ratio", -1),
    "availability": ("availability_l50_mm", "availability_slope_per_mm", 1),
    "departure": ("departure_l50_mm", "departure_slope_per_mm", -1),
    "sorting": ("sorting_l50_mm", "sorting_slope_per_mm", 1),
}
_OF_STOCK = ("linf_mm", "k_per_year", "t0_years", "weight_coefficient_kg", "weight_exponent")

# Panels end wherever the integrand has changed by as much as one panel can follow: at these
# logits of every curve, values of K (age - t0), and amounts of cumulative mortality.
_LOGITS = (-26.0, -17.0, -9.0, -3.5, 0.0, 3.5, 10.0, 24.0)
_GROWTH = (0.0, 0.5, 1.0, 2.0, 3.0, 4.5, 7.0, 11.0, 17.0)
_DEATHS = (2.0, 5.0, 9.0, 13.0, 18.0, 24.0, 32.0)
# From this K (age - t0) on, length is Linf to twelve digits and the rest has a closed form.
_GROWN = 28.0
# Keeps the years lived by fish that never die finite, in float32 gradients too.
_LEAST_MORTALITY = 1e-9


class Rates(eqx.Module):
    """What happens to a fish of a given length, per year.

    Attributes:
        landed: Landing mortality.
        discarded: Fish put back, dead or alive.
        fishing: Deaths by fishing: the landed, and the discards that die.
        natural: Natural mortality.
    """

    landed: Float[Array, "fleet *size"]
    discarded: Float[Array, "fleet *size"]
    fishing: Float[Array, "fleet *size"]
    natural: Float[Array, "*size"]

    @property
    def total(self) -> Float[Array, "*size"]:
        """Total mortality, Z."""
        return self.natural + self.fishing.sum(axis=0)


class Cohort(eqx.Module):
    """One stock and the fleets that fish it. `cohort_of` builds it.

    Attributes:
        inputs: The stock's cells by column name, each one number or one for each fleet, and
            "effort". Natural mortality has one number for each of `mortality_lengths`, if any.
        curves: For each of `CURVES` in use, the fleets that may have it.
        mortality_lengths: Where natural mortality is given, in mm; empty if it is constant.
        pattern_ages: The mid-year ages of the input "pattern", by which each fleet's F is
            multiplied; empty without age tables. The input "discard_fraction", if there is one,
            holds for the year around each.
    """

    inputs: dict[str, Array]
    curves: tuple[tuple[str, tuple[int, ...]], ...] = eqx.field(static=True)
    mortality_lengths: tuple[float, ...] = eqx.field(static=True)
    pattern_ages: tuple[float, ...] = eqx.field(static=True, default=())

    def with_inputs(self, **inputs: Array) -> "Cohort":
        """A copy with some inputs replaced."""
        return dataclasses.replace(self, inputs=self.inputs | inputs)

    @property
    def growth(self) -> tuple[Array, Array, Array]:
        """Linf, K and t0."""
        return self.inputs["linf_mm"], self.inputs["k_per_year"], self.inputs["t0_years"]

    def weight_kg(self, length_mm: Float[Array, "*size"]) -> Float[Array, "*size"]:
        """Weight at length; zero without a length-weight relation."""
        coefficient = filled(self.inputs["weight_coefficient_kg"], 0.0)
        return weight_at_length(length_mm, coefficient, self.inputs["weight_exponent"])

    def curve(self, name: str) -> tuple[Array, Array, Array]:
        """Each fleet's L50 and signed slope for one of `CURVES`, and whether it has the curve."""
        first, second, direction = CURVES[name]
        exists = given(self.inputs[first])
        l50, slope = filled(self.inputs[first], 1.0), filled(self.inputs[second], 1.0)
        if first.endswith("factor"):
            exists &= given(self.inputs["mesh_mm"])
            l50, slope = mesh_ogive(filled(self.inputs["mesh_mm"], 1.0), l50, slope)
        return l50, direction * slope, exists

    def without_discards_by_age(self) -> "Cohort":
        """A copy in which only sorting curves discard fish."""
        inputs = {name: cells for name, cells in self.inputs.items() if name != "discard_fraction"}
        return dataclasses.replace(self, inputs=inputs)

    @property
    def birthdays(self) -> tuple[float, ...]:
        """The ages at which the fraction discarded steps to its next value."""
        if "discard_fraction" not in self.inputs:
            return ()
        return tuple(age - 0.5 for age in self.pattern_ages[1:])

    def rates(
        self, length_mm: Float[Array, "*size"], age: Float[Array, "*size"] | None = None
    ) -> Rates:
        """Mortality at any array of lengths. A curve left blank is 1, and a blank F is 0.

        Given the `age` at each length, a fleet with no sorting curve discards by age.
        """
        length = jnp.asarray(length_mm)[None]

        def by_fleet(values: Array) -> Array:
            return jnp.expand_dims(values, tuple(range(1, length.ndim)))

        most = self.inputs["effort"] * filled(self.inputs["max_fishing_mortality"], 0.0)
        caught = by_fleet(most) * jnp.ones_like(length)
        if self.pattern_ages:
            known = length_at_age(jnp.array(self.pattern_ages), *self.growth)
            caught *= jax.vmap(jnp.interp, (None, None, 0))(
                length[0], known, self.inputs["pattern"]
            )
        returned = jnp.zeros_like(caught)
        if age is not None and "discard_fraction" in self.inputs:
            birthdays = jnp.array([*self.birthdays, jnp.inf])
            year = jnp.searchsorted(birthdays, age, side="right", method="compare_all")
            returned = jnp.take(self.inputs["discard_fraction"], year, axis=1, mode="clip")
        kept = 1 - returned
        for name, _ in self.curves:
            l50, slope, exists = map(by_fleet, self.curve(name))
            if name == "sorting":
                kept = jnp.where(exists, ogive(length, l50, slope), kept)
                # 1 - kept would lose the few discards among long fish to rounding.
                returned = jnp.where(exists, ogive(length, l50, -slope), returned)
            else:
                caught *= jnp.where(exists, ogive(length, l50, slope), 1.0)
        natural = self.inputs["natural_mortality"]
        if self.mortality_lengths:
            natural = jnp.interp(length[0], jnp.array(self.mortality_lengths), natural)
        return Rates(
            landed=caught * kept,
            discarded=caught * returned,
            fishing=caught * (1 - (1 - kept) * by_fleet(self.inputs["discard_survival"])),
            natural=jnp.broadcast_to(natural, length.shape[1:]),
        )


def _may_be_given(cells: Array) -> tuple[int, ...]:
    """Positions that are not blank. Under a JAX transformation, any may be."""
    if isinstance(cells, jax.core.Tracer):
        return tuple(range(len(cells)))
    return tuple(index for index, cell in enumerate(cells.tolist()) if not math.isnan(cell))


def cohort_of(fishery: Fishery, controls: Controls, stock: int) -> Cohort:
    """The stock at position `stock` under constant controls."""
    gear = fleet_gear(fishery, controls)
    inputs = {name: getattr(fishery.stocks, name)[stock] for name in _OF_STOCK}
    for name in ("max_fishing_mortality", "discard_survival"):
        inputs[name] = getattr(gear, name)[stock]
    curves = []
    for curve, (first, second, _) in CURVES.items():
        if fleets := _may_be_given(getattr(gear, first)[stock]):
            curves.append((curve, fleets))
            inputs |= {name: getattr(gear, name)[stock] for name in (first, second)}
    inputs["mesh_mm"] = fleet_mesh(fishery, controls)
    inputs["effort"] = fleet_effort(fishery, controls)
    inputs["natural_mortality"] = fishery.stocks.natural_mortality[stock]
    rows = []
    if (table := fishery.mortality_at_length) is not None:
        own = fishery.stocks.names[stock]
        rows = sorted((mm, row) for row, (name, mm) in enumerate(table.labels) if name == own)
        if rows:
            order = jnp.array([row for _, row in rows])
            inputs["natural_mortality"] = jnp.asarray(table.natural_mortality)[order]
    ages = () if fishery.fishing_at_age is None else fishery.biology.ages[stock]
    if ages:
        inputs["pattern"] = _pattern(fishery, stock)
        discarded = fishery.table("fishing_at_age").discard_fraction
        inputs["discard_fraction"] = discarded[stock, :, : len(ages)]
    return Cohort(inputs, tuple(curves), tuple(mm for mm, _ in rows), tuple(a + 0.5 for a in ages))


def _pattern(fishery: Fishery, stock: int) -> Float[Array, "fleet own_age"]:
    """F at age over its peak, for fleets that have no curve to give F a shape; otherwise 1."""
    count = len(fishery.biology.ages[stock])
    at_age = fishery.table("fishing_at_age").fishing_mortality[stock, :, :count]
    peak = jnp.max(at_age, axis=1, keepdims=True)
    gear = fishery.gear
    shaped = gear.selects | given(gear.availability_l50_mm) | given(gear.departure_l50_mm)
    own = ~shaped[stock, :, None] & (peak > 0)
    return jnp.where(own, at_age / jnp.where(own, peak, 1.0), 1.0)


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


def catch_at_length(
    fishery: Fishery,
    controls: Controls | None = None,
    *,
    stock: str | None = None,
    edges_mm: Float[Array, " edge"] | None = None,
) -> CohortCatch:
    """Landings and discards by fleet and length class, for one fish alive at the first edge.

    It is pure, so it works under `jit`, `grad` and `vmap`. The result has `landings` and
    `discards` with the axes (fleet, class), and `survivors` at each edge. The class that holds
    Linf is a plus group, and those above it are empty. A fleet with no sorting curve discards the
    `discard_fraction` of each age, if the fishery has age tables.

    Args:
        fishery: With growth, natural mortality and the gear table's `max_fishing_mortality`.
        controls: Constant controls; today's if left out.
        stock: Its name, if the fishery has several.
        edges_mm: Rising class boundaries, ending in infinity for a plus group. By default those
            of the stock's `lengths`.

    >>> import jaxfish
    >>> catch = catch_at_length(jaxfish.read_fishery("mesh-trial"))
    >>> [round(1000 * fleet, 2) for fleet in catch.landings.sum(axis=1).tolist()]
    [244.62, 54.15, 54.56, 162.46]
    """
    names, controls = fishery.stocks.names, Controls() if controls is None else controls
    stock = names[0] if stock is None and len(names) == 1 else stock
    if stock is None or stock not in names:
        raise InputError(f"stock is {stock!r}. {choices(str(stock), names)}")
    controls.check_shapes(fishery)
    if controls.paths():
        raise InputError("A cohort's catch needs constant controls. Use controls.in_year(...).")
    if edges_mm is None:
        samples = [own for own in fishery.lengths or () if own.stock == stock]
        if not samples:
            raise InputError(f"{stock!r} has no rows in the lengths table. Give edges_mm.")
        edges_mm = jnp.asarray(samples[0].edges_mm)
        edges_mm = edges_mm.at[-1].set(jnp.inf) if samples[0].plus_group else edges_mm
    cohort = cohort_of(fishery, controls, names.index(stock))
    _refuse_blanks(cohort, stock)
    return _catch_by_length(cohort, jnp.asarray(edges_mm, float))


@jax.jit
def _catch_by_length(cohort: Cohort, edges_mm: Float[Array, " edge"]) -> CohortCatch:
    return catch_between(cohort, ages_of(cohort, edges_mm))


def ages_of(cohort: Cohort, edges_mm: Float[Array, " edge"]) -> Float[Array, " edge"]:
    """The age at each length: infinite from Linf on, with finite gradients even at infinity."""
    closed = jnp.isinf(edges_mm)
    ages = age_at_length(jnp.where(closed, 0.0, edges_mm), *cohort.growth)
    return jnp.where(closed, jnp.inf, ages)


def _refuse_blanks(cohort: Cohort, stock: str) -> None:
    for name in ("linf_mm", "natural_mortality", "max_fishing_mortality"):
        if not _may_be_given(cohort.inputs[name].reshape(-1)):
            table = "gear" if name == "max_fishing_mortality" else "stocks"
            raise MissingInputError(table, name, {"stock": stock}, "A cohort's catch needs it.")
