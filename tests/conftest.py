"""Fixtures for all tests."""

import gc
import json
import os
from pathlib import Path
from typing import NamedTuple

import jax
import pytest

import jaxfish
from jaxfish.cli.app import main

ROOT = Path(__file__).parent.parent


# JAX keeps every program that it has traced, which over the suite is millions of objects. The
# garbage collector would walk them again and again, so it runs less often and skips the survivors.
gc.set_threshold(100_000)


@pytest.fixture(autouse=True)
def _spare_the_garbage_collector():
    yield
    gc.collect()
    gc.freeze()


@pytest.fixture(scope="module")
def quick_compilation():
    """For modules that compile many programs and run each briefly: XLA optimises them less.

    That rounds the float32 draws differently, so no other module may inherit these programs.
    """
    jax.config.update("jax_disable_most_optimizations", True)
    yield
    jax.config.update("jax_disable_most_optimizations", False)
    jax.clear_caches()


@pytest.fixture(scope="session")
def biscay():
    return jaxfish.read_fishery("bay-of-biscay")


@pytest.fixture(scope="session")
def public():
    """The folder of other people's files with known answers, which is read in place."""
    folder = Path(os.environ.get("JAXFISH_PUBLIC_DATA", ROOT.parent / "shared" / "public"))
    if not folder.is_dir():
        pytest.skip("The public reference data are absent: set JAXFISH_PUBLIC_DATA.")
    return folder


class Run(NamedTuple):
    code: int
    out: str
    err: str

    @property
    def json(self):
        return json.loads(self.out)


@pytest.fixture
def cli(capsys):
    """Run the command in this process: `cli("viability", folder, "--json").json`."""

    def run(*arguments):
        with pytest.raises(SystemExit) as stop:
            main([str(argument) for argument in arguments])
        return Run(stop.value.code or 0, *capsys.readouterr())

    return run
