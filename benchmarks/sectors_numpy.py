"""The sector analysis in NumPy and SciPy, apart from jaxfish's model: a baseline and a check.

It covers fisheries like gulf-of-maine: gears with availability and departure curves, no discards,
and one sector a fleet. Like jaxfish, it sums each fleet's cumulative mortality only once.
"""

import numpy as np
from scipy.optimize import brentq, minimize, minimize_scalar, root
from scipy.special import expit


class NumpySectors:
    def __init__(self, fishery, recruits_thousands, classes=400):
        stocks, gear = fishery.stocks, fishery.gear
        edges = np.linspace(stocks.recruitment_length_mm, stocks.linf_mm, classes + 1, axis=1)
        middle = (edges[:, None, 1:] + edges[:, None, :-1]) / 2
        rise = gear.availability_slope_per_mm[..., None]
        fall = gear.departure_slope_per_mm[..., None]
        self.selection = expit(rise * (middle - gear.availability_l50_mm[..., None]))
        self.selection *= expit(fall * (gear.departure_l50_mm[..., None] - middle))
        power = stocks.weight_exponent[:, None] + 1
        weight = np.diff(edges**power) / np.diff(edges) / power
        self.landed = self.selection * (stocks.weight_coefficient_kg[:, None] * weight)[:, None]
        ages = -np.log1p(-edges[:, :-1] / edges[:, -1:]) / stocks.k_per_year[:, None]
        self.exposure = np.zeros((*self.selection.shape[:2], classes + 1))
        self.exposure[..., 1:-1] = np.cumsum(self.selection[..., :-1] * np.diff(ages)[:, None], 2)
        self.natural = stocks.natural_mortality
        alive = np.exp(-self.natural[:, None] * (ages - ages[:, :1]))
        self.unfished = np.pad(recruits_thousands[:, None] * alive, ((0, 0), (0, 1)))
        self.price = 1000 * stocks.price_per_kg
        self.observed = np.zeros(self.selection.shape[:2])
        rows = zip(fishery.landings.labels, fishery.landings.landings_t, strict=True)
        for (stock, fleet), tonnes in rows:
            self.observed[stocks.names.index(stock), fishery.fleets.names.index(fleet)] = tonnes

    def calibrate_stock(self, stock, upper=False):
        """F by fleet: the peak of landings first, then the root beside it if there is one."""
        fishes = self.observed[stock] > 0
        selection, exposure, landed, observed = (
            own[stock, fishes]
            for own in (self.selection, self.exposure, self.landed, self.observed)
        )
        unfished, natural = self.unfished[stock], self.natural[stock]

        def needed(f):
            """The F that would take the landings from the stock that `f` leaves."""
            reaching = unfished * np.exp(-f @ exposure)
            return observed / (
                landed @ ((reaching[:-1] - reaching[1:]) / (natural + f @ selection))
            )

        split = observed / observed.sum()

        def gap(log_total):
            """Log of predicted over observed landings, from the last split as a start."""
            nonlocal split
            for _ in range(500):
                f = needed(np.exp(log_total) * split)
                split, before = f / f.sum(), split
                if np.abs(split - before).max() < 1e-8:
                    break
            return log_total - np.log(f.sum())

        bounds, options = (np.log(1e-3), np.log(20)), {"xatol": 1e-5}
        peak = minimize_scalar(lambda u: -gap(u), bounds=bounds, method="bounded", options=options)
        f = np.zeros(len(fishes))
        if peak.fun > 0:
            f[fishes] = np.exp(peak.x) * split
        elif upper and gap(bounds[1]) < 0:
            f[fishes] = np.exp(brentq(gap, peak.x, bounds[1])) * split
        else:
            f[fishes] = root(lambda f: f - needed(f), needed(0 * observed)).x
        return f

    def calibrate(self, upper=False):
        self.f = np.array([self.calibrate_stock(s, upper) for s in range(len(self.natural))])
        # From here on, a unit of F is today's effort.
        self.fishing, self.fished, self.sold = (
            self.f[..., None] * own for own in (self.selection, self.exposure, self.landed)
        )
        self.sold *= self.price[:, None, None]
        return self.f

    def gross(self, effort):
        """Gross value by fleet, and the gradient of its total."""
        reaching = self.unfished * np.exp(-effort @ self.fished)
        total = self.natural[:, None] + effort @ self.fishing
        mean = (reaching[:, :-1] - reaching[:, 1:]) / total
        per_effort = (self.sold @ mean[..., None]).sum(axis=0)[:, 0]
        worth = (effort @ self.sold) / total
        by_edge = np.diff(worth, prepend=0, append=0) * reaching
        slope = self.fished @ by_edge[..., None] + self.fishing @ (worth * mean)[..., None]
        return effort * per_effort, per_effort - slope.sum(axis=0)[:, 0]

    def best_effort(self, net, starts, most=2.5):
        today = self.gross(np.ones(self.f.shape[1]))[0]
        cost, scale = net * today, today.sum()

        def loss(effort):
            gross, slope = self.gross(effort)
            return (cost @ effort - gross.sum()) / scale, (cost - slope) / scale

        bounds, options = [(0, most)] * len(cost), {"ftol": 1e-10, "gtol": 1e-10}
        found = [minimize(loss, x, jac=True, bounds=bounds, options=options) for x in starts]
        return min(found, key=lambda one: one.fun).x
