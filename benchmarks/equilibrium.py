"""Policy P1 on the Celtic Sea from 60 starts, against SciPy with finite differences on NumPy."""

import jax
import numpy as np
from harness import describe_machine, race, verdict
from scipy.optimize import minimize

import jaxfish

CELTIC = jaxfish.read_fishery("celtic-sea")


def gross_revenue_in_numpy():
    """The objective in million EUR, for the resident stocks alone and with constants hoisted."""
    own, stocks, gear = np.array(CELTIC.stocks.resident), CELTIC.stocks, CELTIC.gear
    length = np.asarray(CELTIC.length_at_age())[own, None, :]
    steepness = np.log(9) / gear.selection_range_ratio[own, :3, None]
    per_mesh = steepness * length / gear.selection_factor[own, :3, None]
    fishing = CELTIC.fishing_at_age.fishing_mortality[own, :3]
    unselected = fishing * (1 + np.exp(steepness - per_mesh / 80))
    natural = CELTIC.stock_at_age.natural_mortality[own]
    value = (stocks.recruits_thousands * stocks.price_per_kg)[
        :, None
    ] * CELTIC.stock_at_age.weight_kg
    value = value[own] / 1e3

    def revenue(effort, mesh):
        rate = effort @ (unselected / (1 + np.exp(steepness - per_mesh / mesh[:, None])))
        total = natural + rate
        dying = -np.expm1(-total)
        dying[:, -1] = 1
        return np.vdot(value * np.exp(total - total.cumsum(axis=1)), rate / total * dying)

    return revenue


def main():
    def ours():
        return jaxfish.equilibrium(CELTIC, maximise="gross", policy="P1", starts=60)

    revenue = gross_revenue_in_numpy()
    starts = []

    def scipy():
        def loss(x):
            return -revenue(x[:3], 80 * x[3:])

        bounds = [(0, 10)] * 3 + [(1, 5)] * 3
        return max(-minimize(loss, x, bounds=bounds, method="L-BFGS-B").fun for x in starts)

    def ours_noting_starts():
        result = ours()
        if not starts:
            starts.extend(result._search.space.starts(60, seed=0))

    print("Highest gross revenue, three efforts and three meshes")
    times = race({"jaxfish": ours_noting_starts, "SciPy": scipy})
    best, theirs = ours(), scipy()
    print(f"  optimum: jaxfish {best.gross_revenue / 1e6:.6f}, SciPy {theirs:.6f} million EUR")
    np.testing.assert_allclose(
        revenue(best.controls.effort, best.controls.mesh_mm) * 1e6, best.gross_revenue
    )
    assert best.gross_revenue / 1e6 >= theirs - 1e-6
    verdict("Times faster, once compiled", times["SciPy"] / times["jaxfish"], at_least=20)


if __name__ == "__main__":
    jax.config.update("jax_enable_x64", True)
    describe_machine()
    main()
