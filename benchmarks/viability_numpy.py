"""The viability model in tuned NumPy: rates hoisted, ages packed, blocks that stay in cache.

Like the Numba and C versions it covers what the Bay of Biscay needs: constant effort and a
lognormal hockey stick. All three return what jaxfish does: failure counts and NPV.
"""

from typing import NamedTuple

import numpy as np


class Packed(NamedTuple):
    """A fishery under constant effort, with all stocks' ages along one axis of cells."""

    starts: np.ndarray  # first cell of each stock, and one past the last
    numbers: np.ndarray
    survival: np.ndarray
    spawning: np.ndarray
    earnings: np.ndarray  # fleet x cell, at a price of 1
    balance: np.ndarray  # year x fleet
    discount: np.ndarray
    recruits: np.ndarray
    log_sd: np.ndarray
    blim: np.ndarray
    bpa: np.ndarray
    price: np.ndarray
    price_sd: np.ndarray


def pack(fishery, effort=None, years=20, scenario=0):
    """Work out everything that does not depend on the trajectory."""
    stocks, biology, fleets = fishery.stocks, fishery.stock_at_age, fishery.fleets
    counts = np.array([len(ages) for ages in biology.ages])
    real, managed = np.arange(counts.max()) < counts[:, None], np.array(fleets.managed)
    multiplier = np.ones(len(managed))
    multiplier[managed] = 1 if effort is None else effort
    fishing = fishery.fishing_at_age.fishing_mortality.transpose(1, 0, 2)[:, real]
    fishing = fishing * multiplier[:, None]
    kept = 1 - fishery.fishing_at_age.discard_fraction.transpose(1, 0, 2)[:, real]
    total = biology.natural_mortality[real] + fishing.sum(axis=0)
    value = 1000 * (biology.weight_kg * biology.price_coefficient)[real]
    share = 1 - fleets.landing_cost_fraction
    earnings = share[:, None] * fishing * kept * value * -np.expm1(-total) / total
    fuel = fishery.fuel.price_per_l[scenario]
    fuel = fuel[np.minimum(np.arange(years), fishery.fuel.years[scenario] - 1), None]
    daily = share * fleets.other_income_per_day - fleets.variable_cost_per_day
    yearly = (daily - fuel * fleets.fuel_l_per_day) * fleets.days_per_vessel
    balance = (yearly - fleets.fixed_cost_per_vessel) * fleets.vessels * multiplier
    return Packed(
        np.concatenate([[0], counts.cumsum()]),
        biology.numbers_thousands[real],
        np.exp(-total),
        (biology.maturity * biology.weight_kg)[real],
        np.ascontiguousarray(earnings[managed]),
        np.ascontiguousarray(balance[:, managed]),
        1.04 ** -np.arange(1.0, years + 1),
        stocks.recruits_thousands,
        np.sqrt(np.log1p(stocks.recruitment_cv**2)),
        stocks.blim_t,
        stocks.bpa_t,
        stocks.price_per_kg,
        stocks.price_sd_per_kg,
    )


def block(model, normals):
    """Lowest SSB, lowest profit and NPV, for normals of shape (2, year, stock, trajectory)."""
    size, first, last = normals.shape[-1], model.starts[:-1], model.starts[1:] - 1
    spans = [slice(start, stop) for start, stop in zip(first, last + 1, strict=True)]
    spawning = np.zeros((len(spans), len(model.numbers)))
    for stock, span in enumerate(spans):
        spawning[stock, span] = model.spawning[span]
    log_sd, blim, mean = model.log_sd[:, None], model.blim[:, None], model.recruits[:, None]
    drawn = np.exp(log_sd * normals[0] + (np.log(mean) - log_sd**2 / 2))
    prices = model.price[:, None] + model.price_sd[:, None] * normals[1]
    numbers = np.repeat(model.numbers[:, None], size, axis=1)
    scratch, npv = np.empty_like(numbers), np.zeros(size)
    lowest_ssb = np.full((len(spans), size), np.inf)
    lowest_profit = np.full((len(model.earnings), size), np.inf)
    earnings, survival = model.earnings.sum(axis=0), model.survival[:, None]
    for year, factor in enumerate(model.discount):
        ssb = spawning @ numbers
        np.minimum(lowest_ssb, ssb, out=lowest_ssb)
        for stock, span in enumerate(spans):
            np.multiply(numbers[span], prices[year, stock], out=scratch[span])
        profit = model.earnings @ scratch
        profit += model.balance[year, :, None]
        np.minimum(lowest_profit, profit, out=lowest_profit)
        npv += (factor * earnings) @ scratch
        np.multiply(numbers[:-1], survival[:-1], out=scratch[1:])
        scratch[first] = np.where(ssb >= blim, drawn[year], ssb * (mean / blim))
        scratch[last] += numbers[last] * survival[last]
        numbers, scratch = scratch, numbers
    return lowest_ssb, lowest_profit, npv + model.discount @ model.balance.sum(axis=1)


def totals(model, normals):
    """Co-viable trajectories, summed NPV, then failures of each stock and fleet."""
    ssb, profit, npv = block(model, normals)
    passed = np.concatenate([ssb >= model.bpa[:, None], profit > 0])
    return np.concatenate([[passed.all(axis=0).sum(), npv.sum()], (~passed).sum(axis=1)])


def viability(model, trajectories, size=1024):
    """Means over trajectories of `totals`, draws included."""
    generator = np.random.Generator(np.random.SFC64(0))
    total = 0
    for first in range(0, trajectories, size):
        shape = (2, len(model.discount), len(model.price), min(size, trajectories - first))
        total = total + totals(model, generator.standard_normal(shape, np.float32))
    return total / trajectories
