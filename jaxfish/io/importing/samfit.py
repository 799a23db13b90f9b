"""A fit of SAM, the state-space assessment model of R's stockassessment, as an assessment."""

import numpy as np
import pandas as pd

from jaxfish import limits
from jaxfish.errors import InputError
from jaxfish.io.importing import samdraws
from jaxfish.io.importing.assessment import Assessment, Curve, check_span, span
from jaxfish.io.importing.flquant import read_labels
from jaxfish.io.importing.notes import remark
from jaxfish.io.importing.rvalue import NULL, RValue

_DATA = {
    "natMor": "natural",
    "stockMeanWeight": "stock_weight",
    "propMat": "maturity",
    "propF": "f_before",
    "propM": "m_before",
    "landFrac": "landed_fraction",
    "catchMeanWeight": "catch_weight",
    "landMeanWeight": "landings_weight",
    "disMeanWeight": "discards_weight",
}
# With one of these options, SAM treats the data as observations and estimates the real values.
_MODELLED = {
    "natMor": ("mortalityModel", "logNM"),
    "stockMeanWeight": ("stockWeightModel", "logSW"),
    "propMat": ("matureModel", "logitMO"),
    "catchMeanWeight": ("catchWeightModel", "logCW"),
}
_CATCH_FLEET = 0
_SUM_OF_FLEETS = 7
# Surveys by age, indices of biomass, tags and their like, which take no catch.
_OBSERVING_FLEETS = (2, 3, 5, 6)
_CURVES = {1: "ricker", 2: "beverton_holt"}
_RANDOM_WALK = 0
_REMEDY = "In R, convert the fit to an FLStock and save that."


def read_sam(name: str, place: str, fit: RValue) -> Assessment:
    """Its estimates, its data and draws of its last years."""
    years = _labels(_part(fit, place, "data", "years").texts, place, "year")
    first = _labels(_part(fit, place, "conf", "minAge").texts[:1], place, "age")[0]
    last = _labels(_part(fit, place, "conf", "maxAge").texts[:1], place, "age")[0]
    check_span(place, np.ptp(years) + 1, last - first + 1)
    if (np.diff(years) != 1).any():
        raise InputError(f"{place}: data$years do not follow one another. {_REMEDY}")
    ages = np.arange(first, last + 1)
    log_numbers = _matrix(fit, place, "pl", "logN", len(ages), len(years))
    log_fishing = _matrix(fit, place, "pl", "logF", None, len(years))
    states = _fishing_states(fit, place, len(ages), len(log_fishing))

    made = Assessment(name, place, remedy=_REMEDY)
    made.notes.append("SAM gives no units, so numbers are taken as thousands and weights as kg.")
    # By fleet, year and age.
    partial = np.einsum("fas,sy->fya", states, np.exp(log_fishing))
    _add(made, "numbers", pd.DataFrame(np.exp(log_numbers.T), years, ages), "pl$logN")
    _add(made, "fishing", pd.DataFrame(partial.sum(axis=0), years, ages), "pl$logF")
    if len(partial) > 1:
        made.notes.append(f"The F of its {len(partial)} catch fleets is added up.")
    _add_data(made, fit, [pd.DataFrame(fishing, years, ages) for fishing in partial])
    _add_catches(made, fit, years, ages)
    fbar = fit.element("conf", "fbarRange").numbers
    if len(fbar) == 2 and np.isfinite(fbar).all():
        made.fbar = (int(fbar[0]), int(fbar[1]))
    _check_against_report(made, fit)
    _note_options(made, fit)
    made.curve = _curve(fit, made.notes)
    samdraws.add_draws(made, fit, np.vstack([log_numbers, log_fishing]), states.sum(axis=0))
    return made


def _labels(texts: list[str], place: str, kind: str) -> np.ndarray:
    return read_labels(texts, place, kind).astype(int)


def _part(fit: RValue, place: str, group: str, name: str) -> RValue:
    part = fit.element(group, name)
    if not part.numbers.size:
        raise InputError(
            f"{place} is a SAM fit without {group}${name}. In R, save all that sam.fit returns."
        )
    return part


def _matrix(
    fit: RValue, place: str, group: str, name: str, rows: int | None, columns: int
) -> np.ndarray:
    values = _part(fit, place, group, name).array
    if values.ndim != 2 or values.shape[1] != columns or rows not in (None, len(values)):
        raise _misfit(place, f"{group}${name}")
    if not np.isfinite(values).all():
        raise InputError(f"{place}: {group}${name} has missing values. Fit it again in R.")
    return values


def _misfit(place: str, part: str) -> InputError:
    return InputError(f"{place}: {part} does not fit its years, ages and fleets. {_REMEDY}")


def _fishing_states(fit: RValue, place: str, ages: int, count: int) -> np.ndarray:
    """By catch fleet, age and row of logF: 1 where that row is the fleet's F at that age."""
    types = _part(fit, place, "data", "fleetTypes").numbers
    for code in types:
        if code not in (_CATCH_FLEET, _SUM_OF_FLEETS, *_OBSERVING_FLEETS):
            raise InputError(f"{place}: SAM's fleetTypes {code:g} cannot be imported. {_REMEDY}")
    if (fit.element("conf", "keyLogFseason").numbers >= 0).any():
        raise InputError(f"{place}: SAM's keyLogFseason cannot be imported. {_REMEDY}")
    keys = _matrix(fit, place, "conf", "keyLogFsta", len(types), ages)[types == _CATCH_FLEET]
    # Keys count from 0, and -1 marks an age that is not fished.
    if not 0 < len(keys) <= limits.FLEETS or count > keys.size:
        raise _misfit(place, "conf$keyLogFsta")
    if not np.isin(keys, np.arange(-1, count)).all():
        raise _misfit(place, "conf$keyLogFsta")
    limits.check_memory(4 * keys.size * (count + limits.YEARS), place, _REMEDY)
    return (keys[..., None] == np.arange(count)).astype(float)


def _add(made: Assessment, quantity: str, values: pd.DataFrame, part: str) -> None:
    values = values.where(np.isfinite(values) & (values >= 0))
    if values.notna().any(axis=None):
        made.add(quantity, values.dropna(how="all"), f"{made.place}, {part}")


def _add_data(made: Assessment, fit: RValue, partial: list[pd.DataFrame]) -> None:
    """Biology and the catch's weights. What differs by fleet is averaged by each one's catch."""
    landed = [1.0] * len(partial)
    for name, quantity in _DATA.items():
        if fit.element("data", name) is NULL:
            continue
        layers = _layers(made, fit, name, partial[0])
        if len(layers) not in (1, len(partial)):
            raise _misfit(made.place, f"data${name}")
        if quantity == "landed_fraction":
            landed = layers * len(partial) if len(layers) == 1 else layers
        # The fleets share one Z, so their catches are as their Fs.
        shares = partial
        if quantity == "landings_weight":
            shares = [fishing * kept for fishing, kept in zip(partial, landed, strict=True)]
        elif quantity == "discards_weight":
            shares = [fishing * (1 - kept) for fishing, kept in zip(partial, landed, strict=True)]
        _add(made, quantity, _over_fleets(layers, shares), f"data${name}")


def _over_fleets(layers: list[pd.DataFrame], shares: list[pd.DataFrame]) -> pd.DataFrame:
    if len(layers) == 1:
        return layers[0]
    values = np.array(layers)
    known = np.isfinite(values)
    weights = np.nan_to_num(shares) * known
    weights = np.where(weights.sum(axis=0) > 0, weights, known)
    mean = np.nansum(values * weights, axis=0) / weights.sum(axis=0)
    return pd.DataFrame(mean, layers[0].index, layers[0].columns)


def _layers(made: Assessment, fit: RValue, name: str, like: pd.DataFrame) -> list[pd.DataFrame]:
    """A table of the data on the years and ages of `like`, or one for each catch fleet."""
    table = fit.element("data", name)
    values = table.array
    if values.ndim not in (2, 3) or np.atleast_3d(values).shape[2] > limits.FLEETS:
        raise _misfit(made.place, f"data${name}")
    option, estimate = _MODELLED.get(name, ("", ""))
    if option and fit.element("conf", option).numbers.any():
        fitted = fit.element("pl", estimate).array
        # The estimates run on past the data, for forecasts.
        if fitted.ndim < 2 or fitted[: len(values)].size != values.size:
            raise InputError(f"{made.place}: SAM's {option} lacks its pl${estimate}. {_REMEDY}")
        fitted = fitted[: len(values)].reshape(values.shape)
        values = 1 / (1 + np.exp(-fitted)) if estimate.startswith("logit") else np.exp(fitted)
        made.notes.append(f"As {option} is set, SAM's estimates take the place of its {name}.")
    named = [axis.texts for axis in table.slot("dimnames").items[:2]] + [[], []]
    axes = []
    for axis, (kind, start) in enumerate((("year", like.index[0]), ("age", like.columns[0]))):
        if len(named[axis]) == values.shape[axis]:
            axes.append(_labels(named[axis], f"{made.place}, data${name}", kind))
        else:
            axes.append(start + np.arange(values.shape[axis]))
    by_fleet = np.moveaxis(np.atleast_3d(values), 2, 0)
    return [pd.DataFrame(layer, *axes).reindex_like(like) for layer in by_fleet]


def _add_catches(made: Assessment, fit: RValue, years: np.ndarray, ages: np.ndarray) -> None:
    """Observations come as one vector of logs, with the year, fleet and age of each in `aux`."""
    observed = np.exp(_part(fit, made.place, "data", "logobs").numbers)
    keys = _part(fit, made.place, "data", "aux").array
    if keys.ndim != 2 or len(keys) != len(observed) or keys.shape[1] < 3:
        raise _misfit(made.place, "data$aux")
    types = fit.element("data", "fleetTypes").numbers
    fleets = 1 + np.flatnonzero(np.isin(types, (_CATCH_FLEET, _SUM_OF_FLEETS)))
    rows = pd.DataFrame({"year": keys[:, 0], "age": keys[:, 2], "catch": observed})
    rows = rows[np.isin(keys[:, 1], fleets)]
    if not (rows["year"].isin(years) & rows["age"].isin(ages)).all():
        raise _misfit(made.place, "data$aux")
    sums = rows.astype({"year": int, "age": int}).groupby(["year", "age"])["catch"].sum(min_count=1)
    catch = sums.unstack().reindex(index=years, columns=ages).astype(float)
    _add(made, "catch", catch.rename_axis(index=None, columns=None), "data$logobs")


def _check_against_report(made: Assessment, fit: RValue) -> None:
    """SAM gains options every year. One that changes what N and F mean shows in SSB or Fbar."""
    needed = ("numbers", "fishing", "natural", "stock_weight", "maturity", "f_before", "m_before")
    if not all(quantity in made.series for quantity in needed):
        return
    series = made.series
    before = series["fishing"] * series["f_before"] + series["natural"] * series["m_before"]
    spawners = series["numbers"] * series["stock_weight"] * series["maturity"] * np.exp(-before)
    ours = {"logssb": spawners.sum(axis=1, skipna=False)}
    if made.fbar:
        fishing = series["fishing"]
        inside = (fishing.columns >= made.fbar[0]) & (fishing.columns <= made.fbar[1])
        ours["logfbar"] = fishing.loc[:, inside].mean(axis=1)
    report = fit.element("sdrep", "value")
    rows = list(zip(report.labels("names"), report.numbers, strict=False))
    for name, values in ours.items():
        theirs = np.exp([value for label, value in rows if label == name])
        if len(theirs) == len(values) and (off := abs(values / theirs - 1) > 1e-3).any():
            raise InputError(
                f"{made.place}: its N, F and data do not give its own {name} in "
                f"{off.idxmax()}, so it uses an option of SAM that cannot be imported. {_REMEDY}"
            )


def _note_options(made: Assessment, fit: RValue) -> None:
    if fit.element("opt", "convergence").numbers.any():
        remark(f"{made.place}: SAM's fit did not converge.", made.notes)
    if (fit.element("conf", "maxAgePlusGroup").numbers[:1] == 0).any():
        made.notes.append("Its last age is not marked as a plus group, but is treated as one.")
    scaled = fit.element("conf", "keyScaledYears").numbers
    if len(scaled := scaled[np.isfinite(scaled)][: limits.YEARS]):
        made.notes.append(
            f"SAM scaled the catches of {span(list(scaled))}, so F there is not that of the "
            "reported catch."
        )


def _curve(fit: RValue, notes: list[str]) -> Curve | None:
    """SAM's Ricker and Beverton-Holt have the form of ours, with the logs of a and b."""
    (code,) = fit.element("conf", "stockRecruitmentModelCode").numbers[:1].tolist() or [0]
    if code == _RANDOM_WALK:
        return None
    # Newer versions keep both parameters in one vector.
    names = ("rec_pars", "rec_loga", "rec_logb")
    parameters = np.exp(np.concatenate([fit.element("pl", name).numbers for name in names]))
    deviations = np.exp(fit.element("pl", "logSdLogN").numbers)
    key = fit.element("conf", "keyVarLogN").numbers[:1]
    values = np.append(parameters, deviations[np.isin(np.arange(len(deviations)), key)])
    if code not in _CURVES or len(parameters) != 2 or len(values) != 3:
        notes.append(f"SAM's stockRecruitmentModelCode {code:g} gives no curve here.")
        return None
    if not (np.isfinite(values) & (values > 0)).all():
        notes.append("SAM's stock-recruit curve has no usable parameters, and is left out.")
        return None
    return Curve(_CURVES[int(code)], *values.tolist())
