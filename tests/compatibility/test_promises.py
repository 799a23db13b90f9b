"""Programs and files of a release keep working. Never edit what these tests read: only add."""

import io
import json
import re

import jax
import numpy as np
import pandas as pd
import pytest

import jaxfish
from jaxfish.io.tidy import tidy_tables
from tests.compatibility import surface

RELEASED = json.loads(surface.RELEASED.read_text())
VERSION_1 = surface.HERE / "version_1"


@pytest.mark.parametrize(
    ("part", "today"), [("python", surface.python_api), ("flags", surface.flags)]
)
def test_names_arguments_and_flags_stay(part, today):
    assert set(RELEASED[part]) - set(today()) == set()


@pytest.mark.parametrize("command", surface.COMMANDS)
def test_json_keys_stay(command):
    assert set(RELEASED[command]) - set(surface.json_keys(command)) == set()


def test_the_api_page_lists_the_api():
    page = (surface.HERE.parent.parent / "docs" / "api.md").read_text()
    assert set(jaxfish.__all__) - set(re.findall(r"`(\w+)`", page)) == set()


def test_a_version_1_fishery_opens_whole():
    tables = tidy_tables(jaxfish.read_fishery(VERSION_1 / "fishery"))
    files = sorted((VERSION_1 / "fishery").glob("*.csv"))
    assert len(files) >= 20
    for path in files:
        saved = pd.read_csv(path)
        again = pd.read_csv(io.StringIO(tables[path.stem].to_csv(index=False)))
        pd.testing.assert_frame_equal(again[saved.columns], saved, check_dtype=False, obj=path.name)


@pytest.mark.parametrize("kind", ["constant", "ramp", "neural", "harvest_rule"])
def test_a_version_1_policy_decides_as_it_did(kind):
    environment = jaxfish.Environment(jaxfish.read_fishery(VERSION_1 / "fishery"))
    seen = jax.jit(lambda: environment.observe(environment.reset(jax.random.key(0))[0]))()
    feedback = jaxfish.load_policy(VERSION_1 / f"{kind}.json")
    decision = np.hstack(jax.tree.leaves(jax.jit(lambda: feedback.policy(seen))()))
    np.testing.assert_allclose(
        decision, json.loads((VERSION_1 / "decisions.json").read_text())[kind]
    )
    assert (feedback.errors.assessment_cv, feedback.errors.lag) == (0.2, True)
