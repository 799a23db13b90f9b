"""Tables that hold a series for each stock: of past years, or of draws. See docs/format.md."""

import equinox as eqx
from jaxtyping import Float

from jaxfish.model.arrays import Array
from jaxfish.model.tables.columns import FRACTION, POSITIVE, STATIONARY, Table, number


class Series(Table):
    """Keyed by stock, then by year or draw, and perhaps by age as in `stock_at_age`.

    Attributes:
        spans: Each stock's years or draws, from index 0 of their axis. The rest is padding, and
            a step without a row is blank.
    """

    spans: tuple[range, ...] = eqx.field(static=True)

    @property
    def counts(self) -> tuple[int, ...]:
        """How many years or draws each stock has."""
        return tuple(map(len, self.spans))


class History(Series):
    """What the assessment found for past years."""

    keys = ("stock", "year")

    ssb_t: Float[Array, "stock past"] = number()
    recruits_thousands: Float[Array, "stock past"] = number()
    fbar: Float[Array, "stock past"] = number()
    catch_t: Float[Array, "stock past"] = number()
    landings_t: Float[Array, "stock past"] = number()


class HistoryAtAge(Series):
    """Recent years at age, for all fleets together."""

    keys = ("stock", "year", "age")

    numbers_thousands: Float[Array, "stock recent age"] = number()
    natural_mortality: Float[Array, "stock recent age"] = number()
    weight_kg: Float[Array, "stock recent age"] = number()
    maturity: Float[Array, "stock recent age"] = number(FRACTION)
    landings_weight_kg: Float[Array, "stock recent age"] = number()
    discards_weight_kg: Float[Array, "stock recent age"] = number()
    fishing_mortality: Float[Array, "stock recent age"] = number()
    discard_fraction: Float[Array, "stock recent age"] = number(FRACTION)


class NumbersDraws(Series):
    """Draws of the first year's numbers. An age without a row keeps that of `stock_at_age`."""

    keys = ("stock", "draw", "age")

    numbers_thousands: Float[Array, "stock start age"] = number(required=True)


class RecruitmentDraws(Series):
    """Draws of the stock-recruit curve. The second parameter that a row fills names its curve."""

    keys = ("stock", "draw")

    a_thousands_per_t: Float[Array, "stock curve"] = number(POSITIVE, required=True)
    breakpoint_t: Float[Array, "stock curve"] | None = number(POSITIVE, switch=True)
    ricker_b_per_t: Float[Array, "stock curve"] | None = number(switch=True)
    beverton_holt_b_per_t: Float[Array, "stock curve"] | None = number(switch=True)
    log_sd: Float[Array, "stock curve"] = number(required=True)
    autocorrelation: Float[Array, "stock curve"] | None = number(STATIONARY, 0, switch=True)
