"""Appendix A of Hoydal, Rørvik & Sparre (1980), published beside obtained."""

from pathlib import Path

import jax
import numpy as np
import pandas as pd

import jaxfish

DATA = Path(__file__).parents[2] / "tests" / "published" / "data" / "mesh_trial"
CHANGES = {
    "all_plus_5cm": [150, 200, 250, 200],
    "all_plus_2cm": [120, 170, 220, 170],
    "fleet1_to_15cm": [150, 150, 200, 150],
}


def starts(trial):
    rows = []
    for guess, own in pd.read_csv(DATA / "input_initial_guesses.csv").groupby("guess"):
        start = own["initial_mesh_cm"].to_numpy()
        fit = jaxfish.fit_mesh(trial.replace({"fleets.mesh_mm": 10.0 * start}))
        error = np.abs(fit.fishery.fleets.mesh_mm - trial.fleets.mesh_mm).max()
        published = "true meshes" if guess <= 3 else "fails"
        rows.append(("/".join(map(str, start)), published, fit.converged, error))
    return pd.DataFrame(rows, columns=["start (cm)", "published", "converged", "error (mm)"])


def noise(trial):
    rows = []
    for cv in (0.05, 0.1, 0.2, 0.4):
        fit = jaxfish.fit_mesh(trial, cv=cv, bootstrap=500).to_frame()
        ratios = ((fit[error] / fit["estimate"]).mean() / cv for error in ("bootstrap_se", "se"))
        rows.append((cv, 0.2, *ratios))
    return pd.DataFrame(rows, columns=["catch CV", "published, about", "obtained", "linearised"])


def computed(trial):
    """The largest relative differences from tables computed apart from jaxfish."""

    def worst(found, expected):
        return np.abs(np.ravel(found) / np.asarray(expected) - 1).max()

    catch = jaxfish.catch_at_length(trial)
    rows = [
        (name, worst(1000 * found, pd.read_csv(DATA / f"computed_{file}.csv").iloc[:, -1]))
        for name, file, found in (
            ("landings", "true_landings", catch.landings),
            ("survivors", "survivors", catch.survivors),
        )
    ]
    for name, own in pd.read_csv(DATA / "computed_transient_yield.csv").groupby("scenario"):
        own = own.sort_values(["fleet", "years_after_change"])
        controls = jaxfish.Controls(mesh_mm=np.array(CHANGES[name], float))
        for transient, column in (("exact", -2), ("paper", -1)):
            forecast = jaxfish.forecast_mesh(trial, controls, years=30, transient=transient)
            found = forecast.to_frame("years")["landings_t"]
            rows.append((f"{name}, {transient} transient", worst(found, own.iloc[:, column])))
    return pd.DataFrame(rows, columns=["table", "largest relative difference"])


def tables():
    trial = jaxfish.read_fishery("mesh-trial")
    with jax.enable_x64(True):
        return {
            "The paper's five starting guesses": starts(trial),
            "Mesh CV / catch CV": noise(trial),
            "Against independent computation (not published values)": computed(trial),
        }


if __name__ == "__main__":
    for title, frame in tables().items():
        print(f"{title}\n{frame.to_string(index=False)}\n")
