"""How often `fit_mesh`'s 95% intervals hold the true meshes of mesh-trial, for docs/mesh.md.

Each fit estimates its own noise from its residuals, as it would for a user.
"""

import dataclasses

import numpy as np
import pandas as pd

import jaxfish

SAMPLES = 500
CASES = [
    ("CV 10%", "least-squares", "total"),
    ("CV 20%", "least-squares", "total"),
    ("CV 40%", "least-squares", "total"),
    ("CV 20%", "least-squares", "fleet"),
    ("2000 fish", "least-squares", "total"),
    ("2000 fish", "multinomial", "total"),
]


def noisy(noise, true, rng):
    if noise.endswith("fish"):
        counts = rng.multinomial(int(noise.split()[0]), true.ravel() / true.sum())
        return counts.reshape(true.shape).astype(float)
    return (true * rng.normal(1, float(noise[3:-1]) / 100, true.shape)).clip(0)


def coverage(noise, method, weighting):
    trial, rng = jaxfish.read_fishery("mesh-trial"), np.random.default_rng(1980)
    (true,), mesh, fits = trial.lengths, trial.fleets.mesh_mm, []
    for _ in range(SAMPLES):
        sample = dataclasses.replace(true, landings=noisy(noise, true.landings, rng))
        fishery = dataclasses.replace(trial, lengths=(sample,))
        fits.append(jaxfish.fit_mesh(fishery, method=method, weighting=weighting).to_frame())
    covered = np.mean([(fit["low"] <= mesh) & (mesh <= fit["high"]) for fit in fits], axis=0)
    return {
        "noise": noise,
        "method": method,
        "weighting": weighting,
        "mesh_cv": np.mean(np.std([fit["estimate"] for fit in fits], axis=0, ddof=1) / mesh),
        "covered": covered.mean(),
        "lowest_fleet": covered.min(),
        "highest_fleet": covered.max(),
    }


if __name__ == "__main__":
    print(pd.DataFrame(coverage(*case) for case in CASES).round(4).to_string(index=False))
