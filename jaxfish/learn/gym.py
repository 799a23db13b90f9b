"""Gymnasium's interfaces over the pure environment."""

from typing import Any, Protocol

import gymnasium
import jax
import jax.numpy as jnp
import numpy as np
from gymnasium.vector import AutoresetMode
from gymnasium.vector.utils import batch_space

from jaxfish.learn.spaces import FEATURE_LIMIT


class PureEnvironment(Protocol):
    """What these wrappers use of `Environment`, which is what makes them."""

    @property
    def action_names(self) -> tuple[str, ...]: ...

    @property
    def observation_size(self) -> int: ...

    def reset(self, key: Any) -> tuple[Any, Any]: ...

    def step(self, episode: Any, action: Any) -> tuple[Any, Any, Any, Any, Any]: ...


@jax.jit
def _reset(environment: PureEnvironment, seeds: Any) -> tuple[Any, Any]:
    episodes, seen = jax.vmap(lambda seed: environment.reset(jax.random.key(seed)))(seeds)
    return episodes, seen.astype(jnp.float32)


@jax.jit
def _step(environment: PureEnvironment, episodes: Any, actions: Any) -> tuple[Any, Any]:
    episodes, seen, reward, done, year = jax.vmap(environment.step)(episodes, actions.astype(float))
    return episodes, (
        seen.astype(jnp.float32),
        reward,
        done,
        {"ssb_t": year.ssb_t, "profit": year.profit},
    )


class _Copies:
    """Episodes that start together, and so end together."""

    def __init__(self, environment: PureEnvironment, count: int) -> None:
        self.environment = jax.device_put(environment)
        self.count = count
        self.episodes: Any = None
        size = (environment.observation_size,)
        self.observations = gymnasium.spaces.Box(-FEATURE_LIMIT, FEATURE_LIMIT, size, np.float32)
        self.actions = gymnasium.spaces.Box(-1, 1, (len(environment.action_names),), np.float32)

    def reset(self, generator: np.random.Generator) -> np.ndarray:
        seeds = generator.integers(2**31, size=self.count, dtype=np.int32)
        self.episodes, seen = _reset(self.environment, seeds)
        return np.array(seen)

    def step(self, actions: Any) -> Any:
        if self.episodes is None:
            raise gymnasium.error.ResetNeeded("Call reset before step.")
        self.episodes, results = _step(
            self.environment, self.episodes, np.asarray(actions, np.float32)
        )
        return jax.tree.map(np.array, results)


class GymEnvironment(gymnasium.Env):
    """One episode at a time. `info` holds the year's "ssb_t" and "profit"."""

    def __init__(self, environment: PureEnvironment) -> None:
        self._copies = _Copies(environment, 1)
        self.observation_space = self._copies.observations
        self.action_space = self._copies.actions

    def reset(
        self, *, seed: int | None = None, options: Any = None
    ) -> tuple[np.ndarray, dict[str, Any]]:
        super().reset(seed=seed)
        return self._copies.reset(self.np_random)[0], {}

    def step(self, action: Any) -> tuple[np.ndarray, float, bool, bool, dict[str, Any]]:
        results = self._copies.step(np.asarray(action)[None])
        seen, reward, done, info = jax.tree.map(lambda values: values[0], results)
        return seen, float(reward), bool(done), False, info


class GymVectorEnvironment(gymnasium.vector.VectorEnv):
    """Many episodes in one compiled call. They start again on the step after they end."""

    def __init__(self, environment: PureEnvironment, copies: int) -> None:
        self._copies = _Copies(environment, copies)
        self.num_envs = copies
        self._over = False
        self.metadata = {"autoreset_mode": AutoresetMode.NEXT_STEP}
        self.single_observation_space = self._copies.observations
        self.single_action_space = self._copies.actions
        self.observation_space = batch_space(self.single_observation_space, copies)
        self.action_space = batch_space(self.single_action_space, copies)

    def reset(
        self, *, seed: int | None = None, options: Any = None
    ) -> tuple[np.ndarray, dict[str, Any]]:
        if options:
            raise ValueError("The copies reset together, so reset takes no options.")
        super().reset(seed=seed)
        self._over = False
        return self._copies.reset(self.np_random), {}

    def step(self, actions: Any) -> tuple[Any, Any, Any, Any, dict[str, Any]]:
        never = np.zeros(self.num_envs, bool)
        if self._over:
            return self.reset()[0], np.zeros(self.num_envs), never, never.copy(), {}
        seen, reward, done, info = self._copies.step(actions)
        self._over = bool(done.all())
        return seen, reward, done, never, info | {f"_{name}": ~never for name in info}
