"""A NumPyro posterior for effective mesh size, carried into a viability run.

Needs the `numpyro` extra. The length sample is drawn from the synthetic mesh-trial example.
"""

import jax
import jax.numpy as jnp
import numpyro
from numpyro import distributions
from numpyro.infer import MCMC, NUTS, init_to_median

import jaxfish

trial = jaxfish.read_fishery("mesh-trial")


def proportions(mesh_mm):
    landings = jaxfish.catch_at_length(trial, jaxfish.Controls(mesh_mm=mesh_mm)).landings.ravel()
    return landings / landings.sum()


def model(counts=None):
    mesh_mm = numpyro.sample("mesh_mm", distributions.Uniform(50, 250).expand([4]))
    return numpyro.sample(
        "counts", distributions.Multinomial(300, proportions(mesh_mm)), obs=counts
    )


truth = {"mesh_mm": jnp.asarray(trial.fleets.mesh_mm)}
measured = numpyro.handlers.seed(numpyro.handlers.substitute(model, truth), 0)()
sampler = MCMC(
    NUTS(model, max_tree_depth=4, init_strategy=init_to_median),
    num_warmup=100,
    num_samples=100,
    thinning=4,
    progress_bar=False,
)
sampler.run(jax.random.key(1), measured)
meshes = sampler.get_samples()["mesh_mm"]
print(
    "True meshes:",
    truth["mesh_mm"],
    "\nPosterior:",
    meshes.mean(0).round(),
    "+-",
    meshes.std(0).round(),
)

# One age-structured fishery for each posterior draw, stacked into a batch.
risky = trial.replace({"stocks.recruitment_cv": [0.4], "stocks.bpa_t": [420.0]})
members = [jaxfish.to_ages(risky.replace({"fleets.mesh_mm": own}), plus_group=15) for own in meshes]
batch = jax.tree.map(lambda *leaves: jnp.stack(leaves), *members)
for name, fishery in (("true meshes", jaxfish.to_ages(risky, plus_group=15)), ("posterior", batch)):
    print(
        f"P(SSB stays above Bpa), {name}:",
        jaxfish.viability(fishery, trajectories=8000).p_biological,
    )
