"""One stock's catch at length by fleet, and Jones's cohort analysis of it."""

import dataclasses

import jax
import numpy as np
import scipy.optimize

from jaxfish.analysis.common.checks import require
from jaxfish.analysis.common.left_out import is_given, left_out
from jaxfish.errors import InputError, MissingInputError, NumericalError
from jaxfish.model.fishery import Fishery
from jaxfish.model.growth import age_at_length, mean_weight
from jaxfish.model.length.thompson_bell import pauly_mortality

# One compilation for each, in place of one for each of their operations.
_ages = jax.jit(age_at_length)
_weights = jax.jit(mean_weight)


def only(fishery: Fishery, stock: int) -> np.ndarray:
    """A mask of one stock."""
    return np.arange(len(fishery.stocks.names)) == stock


def landings_rows(fishery: Fishery) -> tuple[np.ndarray, np.ndarray]:
    """The stock and fleet of each row of the landings table, by position."""
    stocks = fishery.stocks.names
    fleets = fishery.fleets.names
    labels = () if fishery.landings is None else fishery.landings.labels
    cells = np.array([(stocks.index(s), fleets.index(f)) for s, f in labels], int).reshape(-1, 2)
    return cells[:, 0], cells[:, 1]


def by_pair(fishery: Fishery, column: str) -> np.ndarray:
    """A column of the landings table by stock and fleet, with NaN for absent rows."""
    values = np.full(np.shape(fishery.gear.discard_survival), np.nan)
    if fishery.landings is not None:
        values[landings_rows(fishery)] = getattr(fishery.landings, column)
    return values


def mortality_rows(fishery: Fishery, stock: int) -> tuple[np.ndarray, np.ndarray]:
    """The rising lengths at which a stock's natural mortality is listed, and their rows."""
    labels = () if fishery.mortality_at_length is None else fishery.mortality_at_length.labels
    own = fishery.stocks.names[stock]
    rows = sorted((mm, row) for row, (name, mm) in enumerate(labels) if name == own)
    return np.array([mm for mm, _ in rows], float), np.array([row for _, row in rows], int)


def require_biology(fishery: Fishery, stock: int) -> list[str]:
    """Refuse a stock without growth or natural mortality. Returns remarks on what is estimated."""
    stocks = fishery.stocks
    own = only(fishery, stock)
    name = stocks.names[stock]
    (_, rows) = mortality_rows(fishery, stock)
    require(fishery, "stocks.linf_mm", "Length methods need von Bertalanffy growth.", own)
    natural = stocks.natural_mortality[stock]
    if len(rows):
        natural = fishery.table("mortality_at_length").natural_mortality[rows].min()
    if natural > 0:
        source = "mortality_at_length" if len(rows) else "stocks"
        others = ["stocks.temperature_c", "stock_at_age.natural_mortality"]
        others += ["stocks.natural_mortality"] if len(rows) else []
        return left_out(fishery, [stock], others, f"Natural mortality is from {source}.")
    if natural == 0:
        table = "mortality_at_length" if len(rows) else "stocks"
        remedy = "Give more than 0: unfished, the stock would grow without end."
        raise MissingInputError(table, "natural_mortality", {"stock": name}, remedy)
    if not stocks.temperature_c[stock] > 0:
        remedy = "Give it, or a temperature_c above 0 for Pauly's estimate."
        raise MissingInputError("stocks", "natural_mortality", {"stock": name}, remedy)
    remark = f"Natural mortality of {name} is Pauly's estimate, {_pauly(fishery, stock):.3f}"
    return [f"{remark}, not that of stock_at_age." if fishery.stock_at_age else f"{remark}."]


def _pauly(fishery: Fishery, stock: int) -> float:
    columns = ("linf_mm", "k_per_year", "temperature_c")
    return float(pauly_mortality(*(getattr(fishery.stocks, name)[stock] for name in columns)))


@dataclasses.dataclass(frozen=True)
class Reconstruction:
    """A stock in a steady state, rebuilt from its catch. Numbers are thousands a year.

    `edges_mm` and `ages` end in infinity. `landings` and `discards` have the axes (fleet, class).
    `reaching` is the number that attain each class, and `fishing` counts deaths only.
    """

    edges_mm: np.ndarray
    ages: np.ndarray
    natural: np.ndarray
    weight_kg: np.ndarray
    landings: np.ndarray
    discards: np.ndarray
    removals: np.ndarray
    reaching: np.ndarray
    fishing: np.ndarray
    remarks: list[str]

    def rate(self, numbers: np.ndarray) -> np.ndarray:
        """The mortality that goes with some of the catch, such as each fleet's landings."""
        removed = self.removals.sum(axis=0)
        return numbers * self.fishing / np.where(removed > 0, removed, 1)


def reconstruct(fishery: Fishery, stock: int) -> Reconstruction:
    """Cohort analysis of a stock's `lengths`, with the settings in the stocks table."""
    stocks = fishery.stocks
    name = fishery.stocks.names[stock]
    remarks = require_biology(fishery, stock)
    edges, weight, landings, discards = _catch(fishery, stock, remarks)
    remedy = "Give the F of the longest fish, here or as --terminal-f. Try a value near M."
    require(fishery, "stocks.terminal_f", remedy, only(fishery, stock))
    ages = _ages_at(fishery, stock, edges, remarks)
    removals = landings + discards * (1 - np.asarray(fishery.gear.discard_survival)[stock, :, None])

    last = _plus_group(fishery, stock, edges[np.isfinite(ages)], removals.sum(axis=0), remarks)
    pooled = np.average(weight[last:], weights=removals.sum(axis=0)[last:])
    weight = np.append(weight[:last], pooled)
    landings, discards, removals = (
        np.add.reduceat(part, np.arange(last + 1), axis=1)
        for part in (landings, discards, removals)
    )
    lengths, rows = mortality_rows(fishery, stock)
    if len(rows):
        listed = fishery.table("mortality_at_length").natural_mortality[rows]
        natural = np.interp((edges[:-1] + edges[1:])[: last + 1] / 2, lengths, listed)
    else:
        given = stocks.natural_mortality[stock]
        natural = np.full(last + 1, _pauly(fishery, stock) if np.isnan(given) else given)
    edges, ages = (np.append(own[: last + 1], np.inf) for own in (edges, ages))
    terminal = float(stocks.terminal_f[stock])
    method = stocks.cohort_method[stock]
    with np.errstate(over="raise"):
        try:
            found = _backwards(removals.sum(axis=0), natural, np.diff(ages), terminal, method)
        except (FloatingPointError, OverflowError):
            raise NumericalError(
                f"The cohort analysis of {name!r} overflows. Check that natural_mortality and "
                "k_per_year are yearly rates, and set plus_group_mm well below linf_mm."
            ) from None
    return Reconstruction(
        edges, ages, natural, weight, landings, discards, removals, *found, remarks
    )


def _catch(fishery: Fishery, stock: int, remarks: list[str]) -> tuple[np.ndarray, ...]:
    """Class edges, mean weights, and the mean year's landings and discards by fleet."""
    name = fishery.stocks.names[stock]
    fleets = fishery.fleets.names
    samples = next((own for own in fishery.table("lengths") if own.stock == name), None)
    if samples is None:
        remedy = "Cohort analysis needs its catch at length. Add it, or blank its terminal_f."
        raise MissingInputError("lengths", "landings", {"stock": name}, remedy)
    edges = np.asarray(samples.edges_mm)
    groups = samples.groups
    relation = fishery.stocks.weight_coefficient_kg[stock], fishery.stocks.weight_exponent[stock]
    weight = np.asarray(_weights(edges[:-1], edges[1:], *relation))
    observed = by_pair(fishery, "landings_t")[stock]
    reported = np.isfinite(observed).any()

    if "fleet" in samples.keys:
        owners = [group[samples.keys.index("fleet")] for group in groups]
        shares = np.array([[owner == fleet for owner in owners] for fleet in fleets], float)
    elif len(fleets) == 1 or np.nansum(observed) > 0:
        sampled = np.nan_to_num(observed) > 0 if len(fleets) > 1 else np.ones(1)
        shares = np.outer(sampled, np.ones(len(groups)))
    else:
        raise InputError(
            f"The lengths of {name!r} name no fleet, and the fishery has {len(fleets)}. "
            "Add a fleet column, or give each fleet's tonnes in the landings table."
        )
    if "year" in samples.keys:
        years = sorted({group[samples.keys.index("year")] for group in groups})
        shares = shares / len(years)
        remarks += [f"The catch of {name} is the mean of {len(years)} years."] * (len(years) > 1)
    unsampled = np.isnan(samples.discards).all(axis=1)
    if unsampled.any():
        remarks.append(
            f"Discards of {name} are taken as 0 where they were not sampled "
            f"({unsampled.sum()} of {len(groups)} samples)."
        )
    landings = shares @ samples.landings
    discards = shares @ np.nan_to_num(samples.discards)
    if not reported:
        remarks.append(f"With no row in landings, the lengths of {name} are taken as thousands.")
        return edges, weight, landings, discards

    remedy = "Raising samples to the landings needs it."
    require(fishery, "stocks.weight_coefficient_kg", remedy, only(fishery, stock))
    tonnes = landings @ weight
    caught = (landings + discards).any(axis=1)
    for fleet in np.flatnonzero((caught & np.isnan(observed)) | ((observed > 0) & (tonnes == 0))):
        lacks = ("landings", "landings_t") if np.isnan(observed[fleet]) else ("lengths", "landings")
        remedy = "Each fleet's samples are raised to its landings, so give both or neither."
        raise MissingInputError(*lacks, {"stock": name, "fleet": fleets[fleet]}, remedy)
    raising = (np.nan_to_num(observed) / np.where(tonnes > 0, tonnes, 1))[:, None]
    return edges, weight, landings * raising, discards * raising


def _ages_at(fishery: Fishery, stock: int, edges: np.ndarray, remarks: list[str]) -> np.ndarray:
    """Relative ages, by the growth table if it has a curve for the samples' sex or for any."""
    stocks = fishery.stocks
    table = fishery.growth
    name = fishery.stocks.names[stock]
    own = next(own for own in fishery.table("lengths") if own.stock == name)
    sexes = {group[own.keys.index("sex")] if "sex" in own.keys else None for group in own.groups}
    labels = () if table is None else table.labels
    sex = next(iter(sexes)) if len(sexes) == 1 else None
    # A blank key matches everything, and the most specific row wins.
    matching = ((name, sex), (None, sex), (name, None), (None, None))
    row = next((labels.index(label) for label in matching if label in labels), None)
    if table is None or row is None:
        if is_given(fishery, stock, "growth"):
            remarks.append(
                f"Growth of {name} is from stocks. Choose a sex to use the growth table."
            )
        return np.asarray(_ages(edges, stocks.linf_mm[stock], stocks.k_per_year[stock]))
    remarks.append(f"Growth of {name} is from the growth table.")
    young = (table.linf_mm[row], table.k_per_year[row])
    mature = table.maturity_length_mm[row]
    if np.isnan(mature):
        return np.asarray(_ages(edges, *young))
    adult = _ages(
        np.maximum(edges, mature), table.mature_linf_mm[row], table.mature_k_per_year[row]
    )
    if np.isinf(adult[0]):
        raise InputError(f"Table growth: mature_linf_mm of {name!r} is too low. Give it in mm.")
    return (
        np.asarray(_ages(np.minimum(edges, mature), *young)) + np.asarray(adult) - float(adult[0])
    )


def _plus_group(
    fishery: Fishery, stock: int, edges: np.ndarray, removed: np.ndarray, remarks: list[str]
) -> int:
    """The class from which all fish are pooled. `edges` are those below Linf."""
    name = fishery.stocks.names[stock]
    if not removed.any():
        raise InputError(f"The lengths of {name!r} hold no dead fish. Give its catch at length.")
    if not len(edges):
        raise InputError(f"Every length of {name!r} is at or above its linf_mm. Give both in mm.")
    longest = int(np.flatnonzero(removed)[-1])
    last = min(longest, len(edges) - 1)
    if np.isnan(asked := fishery.stocks.plus_group_mm[stock]):
        if last < longest:
            remarks.append(f"Fish of {name} from {edges[last]:g} mm are pooled, as Linf is there.")
        return last
    if not len(at := np.flatnonzero(np.isclose(edges[: last + 1], asked))):
        raise InputError(
            f"plus_group_mm of {name!r} is {asked:g}. Give the lower edge of one of its classes, "
            f"from {edges[0]:g} to {edges[last]:g}."
        )
    return int(at[0])


def _excess_catch(fished: float, deaths: float, taken: float) -> float:
    """Baranov's catch for each survivor, less that `taken`. F and M are over a class's duration.

    That catch is F `mean_survival(-Z)`. It is in NumPy because the root finder calls it with one
    number at a time, and because `reconstruct` relies on an overflow being raised.
    """
    total = fished + deaths
    return fished / total * np.expm1(total) - taken


def _backwards(
    removed: np.ndarray, natural: np.ndarray, duration: np.ndarray, terminal: float, method: str
) -> tuple[np.ndarray, np.ndarray]:
    """Numbers attaining each class and F within it, from the plus group down."""
    reaching = np.empty(len(removed))
    fishing = np.full(len(removed), terminal)
    reaching[-1] = removed[-1] * (terminal + natural[-1]) / terminal
    for i in reversed(range(len(removed) - 1)):
        survivors = reaching[i + 1]
        deaths = natural[i] * duration[i]
        taken = removed[i] / survivors
        # F over the class's duration. Pope takes the whole catch halfway through it.
        fished = np.log1p(taken * np.exp(-deaths / 2))
        if method == "exact" and taken > 0:
            # Baranov's catch is at least (e^(F dt) - 1) survivors, which bounds the root.
            fished = scipy.optimize.brentq(
                _excess_catch, 0, 2 * np.log1p(taken), args=(deaths, taken), xtol=1e-14 * fished
            )
        reaching[i] = survivors * np.exp(fished + deaths)
        fishing[i] = fished / duration[i]
        if method == "jones":
            fishing[i] = natural[i] * removed[i] / (reaching[i] - survivors - removed[i])
    return reaching, fishing
