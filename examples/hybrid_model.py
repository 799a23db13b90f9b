"""Fit a neural recruitment curve to a series of SSB, through the projection, with optax.

The series is simulated from a Ricker curve, so that the fit can be checked against it.
"""

import equinox as eqx
import jax
import jax.numpy as jnp
import optax

import jaxfish

biscay = jaxfish.read_fishery("bay-of-biscay")
usual_ssb, usual_recruits = jnp.array([13e3, 95e3, 14e3]), biscay.stocks.recruits_thousands


def ricker(ssb_t):
    return usual_recruits * ssb_t / usual_ssb * jnp.exp(0.7 * (1 - ssb_t / usual_ssb))


class NeuralRecruitment(eqx.Module):
    """Log recruits per spawner, as a small network of relative SSB that all stocks share."""

    network: eqx.nn.MLP

    def __call__(self, ssb_t):
        relative = ssb_t / usual_ssb
        return usual_recruits * relative * jnp.exp(jax.vmap(self.network)(relative - 1))


# Effort swings, so that the stocks visit both low and high SSB.
swings = jaxfish.make_controls(biscay, effort=[1.6] * 6 + [0.4] * 8 + [1.2] * 6)


def log_ssb(curve):
    return jnp.log(jaxfish.project(biscay.with_curves(recruitment=curve), swings).ssb_t)


observed = log_ssb(ricker) + 0.05 * jax.random.normal(jax.random.key(0), (20, 3))
curve = NeuralRecruitment(eqx.nn.MLP("scalar", "scalar", 16, 1, jnp.tanh, key=jax.random.key(1)))
optimiser = optax.adam(optax.cosine_decay_schedule(0.02, 600))


@eqx.filter_jit
def update(curve, memory):
    loss, gradient = eqx.filter_value_and_grad(lambda c: jnp.mean((log_ssb(c) - observed) ** 2))(
        curve
    )
    updates, memory = optimiser.update(gradient, memory)
    return eqx.apply_updates(curve, updates), memory, loss


memory = optimiser.init(eqx.filter(curve, eqx.is_array))
for _ in range(600):
    curve, memory, loss = update(curve, memory)

errors = [
    float(curve(share * usual_ssb)[0] / ricker(share * usual_ssb)[0] - 1) for share in (0.7, 1, 2)
]
print(f"Residual sd {loss**0.5:.3f}, against 0.05 of noise")
print("Error in recruits at 0.7, 1 and 2 times the usual SSB:", *(f"{e:+.1%}" for e in errors))
