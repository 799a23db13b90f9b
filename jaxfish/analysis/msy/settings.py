"""The settings of the procedure."""

import dataclasses

from jaxfish import limits
from jaxfish.analysis.common.checks import check_argument, whole
from jaxfish.analysis.common.sampling import SEED
from jaxfish.errors import InputError
from jaxfish.model.reference_points import HIGHEST_FBAR
from jaxfish.model.tables.columns import NON_NEGATIVE, POSITIVE, STATIONARY, WHOLE, Range

_SHARE = Range("a fraction between 0 and 1, both excluded (5% is 0.05)", 0, 1, True, True)
_VALID = {
    "trajectories": whole(20, 1_000_000),
    "years": whole(1, limits.YEARS),
    "counted_years": whole(1, limits.YEARS),
    "biology_years": whole(0, 100),
    "selection_years": whole(0, 100),
    "advice_cv": NON_NEGATIVE,
    "advice_autocorrelation": STATIONARY,
    "recruitment_clip": POSITIVE,
    "risk": _SHARE,
    "range_fraction": _SHARE,
    "max_f": Range(f"an Fbar above 0 and up to {HIGHEST_FBAR:g}", 0, HIGHEST_FBAR, True),
    "seed": SEED,
    "from_year": WHOLE,
    "to_year": WHOLE,
    "ssb_sigma": NON_NEGATIVE,
}
_OPTIONAL = ("from_year", "to_year", "ssb_sigma")


@dataclasses.dataclass(frozen=True)
class Settings:
    """The arguments of `msy` that hold for every stock. Its docstring says what each means."""

    trajectories: int
    years: int
    counted_years: int
    biology_years: int
    selection_years: int
    advice_cv: float
    advice_autocorrelation: float
    curves: tuple[str, ...] | None
    from_year: int | None
    to_year: int | None
    recruitment_autocorrelation: bool
    recruitment_clip: float
    ssb_sigma: float | None
    risk: float
    range_fraction: float
    yield_as_catch: bool
    max_f: float
    seed: int

    def __post_init__(self) -> None:
        for name, valid in _VALID.items():
            value = getattr(self, name)
            if value is not None or name not in _OPTIONAL:
                check_argument(name, value, valid)
                object.__setattr__(self, name, int(value) if valid.whole else float(value))
        if self.counted_years > self.years:
            raise InputError(
                f"counted_years is {self.counted_years}, of {self.years} years. Count fewer."
            )
        limits.check_memory(
            100 * self.trajectories * self.counted_years,
            "Pooling these years",
            "Use fewer trajectories, or count fewer years.",
        )

    @property
    def asks_for_a_fit(self) -> bool:
        """Whether curves or years of recruitment were chosen."""
        return (self.curves, self.from_year, self.to_year) != (None, None, None)

    @property
    def yield_name(self) -> str:
        """What MSY is the peak of."""
        return "catch" if self.yield_as_catch else "landings"
