"""Tests and doctests run in float64, without rank promotion, and with shapes checked."""

import os

import jax
import jaxtyping
import pytest

import tests.shapes  # noqa: F401  (the import hook looks it up by name)

os.environ["MPLBACKEND"] = "agg"
# Keeps the command's compilation cache out of the user's home.
os.environ.setdefault("JAX_COMPILATION_CACHE_DIR", "")
jax.config.update("jax_enable_x64", True)
jax.config.update("jax_numpy_rank_promotion", "raise")
jaxtyping.install_import_hook("jaxfish.model", "tests.shapes.checked")


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    import matplotlib.pyplot as plt

    plt.close("all")
