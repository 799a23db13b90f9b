"""A program as a user writes it: JAX's defaults, with compiled model calls among the analyses."""

import json

import jax
import jax.numpy as jnp

import jaxfish

biscay = jaxfish.read_fishery("bay-of-biscay")
key = jax.random.key(0)
kept = []


def npv_of(fishery, controls):
    """Compile NPV with its inputs built in, and keep the function, as a training loop would."""

    def npv(discount):
        return jaxfish.expected_npv(fishery, controls, key, discount=discount)

    kept.append(jax.jit(npv))
    return kept[-1](0.04)


controls = jaxfish.make_controls(biscay, effort=1.0)
figures = {"before": npv_of(biscay, controls)}
result = jaxfish.viability(biscay, controls)
figures |= {"viability": result.npv, "p_coviable": result.p_coviable}

# What an analysis returns goes into compiled code, and is then used by the result again.
figures["after"] = npv_of(biscay, result.controls)
figures["paths"] = result.paths(2).ssb_t[0, 0, 2]
settled = jaxfish.equilibrium(biscay, controls)
figures["of_equilibrium"] = npv_of(settled.fishery, settled.controls)
figures["equilibrium"] = settled.to_dict()["stocks"]["sole"]["ssb_t"]
figures["steady_state"] = jaxfish.steady_state(biscay).year.ssb_t[2]

environment = jaxfish.Environment(biscay)
kept.append(jax.jit(lambda key: environment.reset(key)[1]))
kept[-1](key)
figures["forecast"] = jaxfish.forecast(environment.fishery, target_f=0.3).to_frame()["ssb_t"][4]
assert jaxfish.advice(biscay, target_f=0.3, scenarios="min").converged
assert "viability (profit)" in jaxfish.check_fishery(biscay).supported

# The gradient through the quotas' efforts has to be finite in single precision too.
rule = jaxfish.harvest_rule(biscay, target_f=0.3)
slopes = jax.grad(lambda rule: jaxfish.expected_npv(biscay, rule, key, trajectories=64))(rule)
assert jnp.isfinite(slopes.target_f).all()
assert figures["before"].dtype == jnp.ones(1).dtype == "float32"

jax.config.update("jax_enable_x64", True)
figures["in_float64"] = jaxfish.viability(biscay, controls).npv
print(json.dumps({name: float(value) for name, value in figures.items()}))
