"""Run every analysis that a fishery supports, and write them up as one HTML page."""

import hashlib
import importlib.metadata
import os
import platform
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import jinja2

from jaxfish.analysis.common.batches import require_single
from jaxfish.analysis.common.checks import check_argument, counted_year, whole
from jaxfish.analysis.common.parallel import Progress
from jaxfish.analysis.common.precision import in_float64, to_host
from jaxfish.analysis.common.specification import BLOCK_SIZE, DISCOUNT
from jaxfish.errors import InputError, InputWarning
from jaxfish.io.check import check_fishery
from jaxfish.io.output import staged
from jaxfish.io.tidy import tidy_tables
from jaxfish.limits import TRAJECTORIES, YEARS
from jaxfish.model.economics import fuel_scenario
from jaxfish.model.fishery import Fishery
from jaxfish.model.tables.columns import FRACTION
from jaxfish.report import management, samples
from jaxfish.report.parts import Section, Study

_SECTIONS: dict[str, Callable[[Study], Section]] = {
    "Risk": management.risk,
    "Strategies": management.strategies,
    "Long-term targets": management.long_term,
    "Reference points": management.reference,
    "Quotas": management.quotas,
    "Effective mesh sizes": samples.meshes,
    "Discards": samples.discarding,
    "Sectors": samples.rents,
}
_PACKAGES = ("jaxfish", "jax", "equinox", "optimistix", "scipy", "numpy")


def checksum(fishery: Fishery) -> str:
    """SHA-256 of the fishery's values, however its files were laid out or encoded."""
    digest = hashlib.sha256()
    for name, frame in sorted(tidy_tables(fishery).items()):
        digest.update(f"{name}\n{frame.to_csv(index=False, lineterminator=chr(10))}".encode())
    return digest.hexdigest()


def _assumptions(study: Study, projected: bool) -> list[str]:
    """The fishery's own notes, and then the model's."""
    own = list(study.fishery.about.notes)
    if not projected:
        return own
    fishery = study.fishery
    exact = "every input is taken as exact"
    if fishery.has_parameter_draws:
        exact = "every input without a table of draws is taken as exact"
    biology = "vary as in recent years" if fishery.resamples_years else "stay as they are"
    return [
        *own,
        f"Chances are counted in {study.trajectories:,} simulated futures of {study.years} "
        "years, with "
        f"random recruitment and prices. Their intervals cover that sampling alone: {exact}.",
        f"Money is discounted at {100 * study.discount:g}% a year.",
        "Effort means the number of vessels. Each fishes as it does today, and costs go with "
        "effort.",
        f"Growth and natural mortality {biology}, and stocks do not eat one another.",
    ]


def _sections(study: Study, progress: Progress | None) -> tuple[dict[str, Section], dict[str, str]]:
    """Those that the data support, and for the others the reason."""
    sections, missing = {}, {}
    for done, (name, make) in enumerate(_SECTIONS.items(), start=1):
        try:
            sections[name] = make(study)
        except InputError as error:
            missing[name] = str(error)
        if progress:
            progress(done, len(_SECTIONS))
    if not sections:
        raise InputError(
            "The fishery supports no analysis yet. `jaxfish check` says what each lacks."
        )
    return sections, missing


@in_float64
def write_report(
    fishery: Fishery,
    path: str | os.PathLike[str],
    *,
    confidence: float = 0.9,
    years: int = 20,
    trajectories: int = 20_000,
    seed: int = 0,
    fuel: str | None = None,
    discount: float = 0.04,
    safe_from: int = 1,
    block_size: int | None = None,
    progress: Progress | None = None,
) -> dict[str, Any]:
    """Write one self-contained HTML page, with whatever analyses the fishery supports.

    `path` ends in .html. `confidence` is the chance of staying viable that counts as safe enough.
    The other options are those of `viability`.

    Returns:
        The page's "answer" as sentences, its "sections", those "not_covered" with the reason,
        and the "checksum" of the input.
    """
    require_single(fishery)
    path, fishery = Path(path), to_host(fishery)
    if path.suffix.lower() != ".html":
        raise InputError(
            f"{path} does not end in .html. Give the page's own name, such as report.html."
        )
    # Checked here, because a section takes any later refusal to mean that its data are missing.
    check_argument("confidence", confidence, FRACTION)
    check_argument("years", years, whole(1, YEARS))
    check_argument("trajectories", trajectories, whole(1, TRAJECTORIES))
    check_argument("seed", seed, whole(0, 2**31 - 2))
    check_argument("discount", discount, DISCOUNT)
    safe_from = counted_year("safe_from", safe_from, fishery, int(years))
    if block_size is not None:
        check_argument("block_size", block_size, BLOCK_SIZE)
    fuel_scenario(fishery, fuel)
    study = Study(
        fishery, confidence, years, trajectories, seed, fuel, discount, safe_from, block_size
    )
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", InputWarning)
        sections, missing = _sections(study, progress)
    doubts = [str(own.message) for own in caught if own.category is InputWarning]
    summary: dict[str, Any] = {
        "answer": [sentence for section in sections.values() for sentence in section.answers],
        "sections": list(sections),
        "not_covered": missing,
        "checksum": checksum(fishery),
    }
    settings = {
        name: value
        for name, value in vars(study).items()
        if name != "fishery" and value is not None
    }
    template = Path(__file__).with_name("page.html").read_text(encoding="utf-8")
    page = jinja2.Environment(autoescape=True, undefined=jinja2.StrictUndefined).from_string(
        template
    )
    text = page.render(
        summary,
        title=fishery.about.title or "Fishery report",
        parts=sections.values(),
        assumptions=_assumptions(study, "Risk" in sections),
        doubts=dict.fromkeys([*check_fishery(fishery).warnings, *doubts]),
        settings={name.replace("_", "-"): value for name, value in settings.items()},
        versions={name: importlib.metadata.version(name) for name in _PACKAGES},
        python=platform.python_version(),
    )
    with staged(path.parent) as scratch:
        (scratch / path.name).write_text(text, encoding="utf-8")
    return summary
