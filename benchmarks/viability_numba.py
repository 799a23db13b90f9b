"""The viability model in Numba: one thread a core, vectorised across blocks of trajectories."""

import numba
import numpy as np

BLOCK = 128


@numba.njit(fastmath=True)
def _block(model, generator, size, total):
    stocks, (fleets, cells) = len(model.price), model.earnings.shape
    numbers, priced = np.empty((cells, size)), np.empty((cells, size))
    for cell in range(cells):
        numbers[cell] = model.numbers[cell]
    lowest, profit = np.full((stocks + fleets, size), 1e300), np.empty((fleets, size))
    ssb, price, npv = np.empty(size), np.empty(size), np.zeros(size)
    for year in range(len(model.discount)):
        for stock in range(stocks):
            first, last = model.starts[stock], model.starts[stock + 1] - 1
            for i in range(size):
                price[i] = model.price[stock] + model.price_sd[stock] * generator.standard_normal()
                ssb[i] = 0.0
            for cell in range(first, last + 1):
                weight = model.spawning[cell]
                for i in range(size):
                    ssb[i] += weight * numbers[cell, i]
                    priced[cell, i] = price[i] * numbers[cell, i]
            for cell in range(last, first, -1):
                staying = model.survival[cell] if cell == last else 0.0
                ageing = model.survival[cell - 1]
                for i in range(size):
                    numbers[cell, i] = staying * numbers[cell, i] + ageing * numbers[cell - 1, i]
            log_sd, blim, mean = model.log_sd[stock], model.blim[stock], model.recruits[stock]
            for i in range(size):
                lowest[stock, i] = min(lowest[stock, i], ssb[i])
                drawn = np.exp(log_sd * generator.standard_normal() - log_sd**2 / 2)
                numbers[first, i] = mean * (drawn if ssb[i] >= blim else ssb[i] / blim)
        np.dot(model.earnings, priced, profit)
        for fleet in range(fleets):
            balance, factor = model.balance[year, fleet], model.discount[year]
            for i in range(size):
                own = profit[fleet, i] + balance
                lowest[stocks + fleet, i] = min(lowest[stocks + fleet, i], own)
                npv[i] += factor * own
    for i in range(size):
        viable = True
        for row in range(stocks + fleets):
            passed = lowest[row, i] >= model.bpa[row] if row < stocks else lowest[row, i] > 0
            total[2 + row] += not passed
            viable &= passed
        total[0] += viable
        total[1] += npv[i]


@numba.njit(parallel=True)
def _run(model, generators, trajectories):
    threads = len(generators)
    totals = np.zeros((threads, 2 + len(model.price) + len(model.earnings)))
    for thread in numba.prange(threads):
        total = np.zeros(totals.shape[1])
        for first in range(thread * BLOCK, trajectories, threads * BLOCK):
            _block(model, generators[np.int64(thread)], min(BLOCK, trajectories - first), total)
        totals[thread] = total
    return totals.sum(axis=0) / trajectories


def viability(model, trajectories):
    """As `viability_numpy.viability`."""
    seeds = range(numba.get_num_threads())
    generators = numba.typed.List([np.random.Generator(np.random.SFC64(seed)) for seed in seeds])
    return _run(model, generators, trajectories)
