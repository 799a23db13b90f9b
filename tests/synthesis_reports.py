"""A small population, projected in NumPy and written as Stock Synthesis reports one."""

import dataclasses

import numpy as np

FIRST_YEAR, LAST_YEAR = 2016, 2020
AGES = np.arange(6)
UNFISHED_RECRUITS = 1000.0


@dataclasses.dataclass
class Run:
    """The options of a model, and its arrays by morph, year and age.

    Sexes and platoons differ in growth and selectivity, and sexes in M too. The last year of every
    array is the first of the forecast.
    """

    sexes: int = 2
    platoons: int = 1
    spawn_month: float = 1
    settle_age: int = 0
    curve: tuple[str, float] = ("SR_BH_steep", 0.7)
    discarding: bool = False
    eggs_per_kg: float = 1
    female_share: float = 1
    empirical: bool = False
    basis: str = "(F)/(Fmsy);_with_F=Z-M;_for_ages_2_4"

    def __post_init__(self):
        self.years = np.arange(FIRST_YEAR, LAST_YEAR + 2)
        self.morphs = [(s + 1, p + 1) for s in range(self.sexes) for p in range(self.platoons)]
        sex, platoon = np.array(self.morphs).T[:, :, None, None]
        trend = (self.years - FIRST_YEAR)[:, None]
        size = (1.3 - 0.3 * sex) * (0.9 + 0.1 * platoon) * (1 + 0.02 * trend)
        self.time = (self.spawn_month - 1) / 12
        self.weight = size * 0.3 * (AGES + 0.5)
        self.natural = np.broadcast_to(0.1 + 0.1 * sex + 0.3 / (1 + AGES), self.weight.shape)
        ogive = np.array([0, 0, 0.5, 1, 1, 1]) * (sex == 1)
        self.mature_kg = ogive * size * 0.3 * (AGES + 0.5 + self.time)
        self.fecundity = self.eggs_per_kg * self.mature_kg
        selected = 1 / (1 + np.exp(2 - size * AGES))
        # By fleet first. Only the first discards: its small fish, which are light for their age.
        self.fishing = np.stack([(0.3 + 0.05 * trend) * selected, 0.1 * selected**2])
        self.catch_kg = np.stack([1.2 * self.weight, 1.5 * self.weight])
        self.kept = np.ones_like(self.fishing)
        if self.discarding:
            self.kept[0] = selected
        self.total = self.natural + self.fishing.sum(axis=0)
        self._project()

    def expected_recruits(self, ssb):
        label, value = self.curve
        depletion = ssb / self.unfished_ssb
        if label == "SR_Ricker_beta":
            return UNFISHED_RECRUITS * depletion * np.exp(value * (1 - depletion))
        return UNFISHED_RECRUITS * 4 * value * depletion / (1 - value + (5 * value - 1) * depletion)

    def _spawned(self, numbers, year, total):
        spawners = numbers * np.exp(-total[:, year] * self.time)
        return self.female_share * (spawners * self.fecundity[:, year]).sum()

    def _aged(self, numbers, total):
        survivors = numbers * np.exp(-total)
        later = np.roll(survivors, 1, axis=1)
        later[:, 0] = 0
        later[:, -1] += survivors[:, -1]
        return later

    def _project(self):
        numbers = np.zeros_like(self.weight[:, 0])
        for _ in range(200):
            numbers = self._aged(numbers, self.natural[:, 0])
            numbers[:, self.settle_age] = UNFISHED_RECRUITS / len(self.morphs)
        self.unfished_ssb = self._spawned(numbers, 0, self.natural)
        history, self.ssb, self.recruits = [], [], []
        for year, deviation in enumerate([0.3, -0.4, 0.1, 0.5, -0.2, 0]):
            self.ssb.append(self._spawned(numbers, year, self.total))
            self.recruits.append(self.expected_recruits(self.ssb[-1]) * np.exp(deviation))
            if year >= self.settle_age:
                settling = self.recruits[year - self.settle_age]
                numbers[:, self.settle_age] = settling / len(self.morphs)
            history.append(numbers)
            numbers = self._aged(numbers, self.total[:, year])
        self.numbers = np.stack(history, axis=1)
        self.dead = self.numbers * self.fishing / self.total * (1 - np.exp(-self.total))
        self.landed = self.dead * self.kept
        self.dead_t = (self.dead * self.catch_kg).sum(axis=(1, 3))
        thrown_t = ((self.dead - self.landed) * 0.8 * self.catch_kg).sum(axis=(1, 3))
        self.landed_t = self.dead_t - thrown_t

    def text(self, without=()):
        sections = [lines for lines in self._sections() if lines[0].split()[0] not in without]
        contents = [f"Y {lines[0]}" for lines in sections]
        head = ["#V3.30.22.00;_safe;_Stock_Synthesis", "", *contents]
        return "\n\n".join("\n".join(lines) for lines in [head, *sections]) + "\n"

    def write(self, folder, without=()):
        folder.mkdir(exist_ok=True)
        (folder / "Report.sso").write_text(self.text(without))
        return folder / "Report.sso"

    def _rows(self, pattern, values, only=lambda sex, platoon: True):
        for morph, (sex, platoon) in enumerate(self.morphs):
            for year, by_age in zip(self.years, values[morph], strict=True):
                era = "TIME" if year <= LAST_YEAR else "FORE"
                labels = {"sex": sex, "platoon": platoon, "morph": morph + 1, "year": year}
                if only(sex, platoon):
                    yield row(pattern.format(era=era, **labels), *by_age)

    def _sections(self):
        yield [
            "DEFINITIONS report:1",
            "N_seasons: 1",
            f"Spawn_month: {self.spawn_month}",
            "N_areas: 1",
            f"Start_year: {FIRST_YEAR}",
            f"End_year: {LAST_YEAR}",
            f"Retro_year: {LAST_YEAR}",
            f"Max_age: {AGES[-1]}",
            f"Empirical_wt_at_age(0,1): {int(self.empirical)}",
            "Maturity: 2 # options",
            "#",
            "Fleet fleet_type timing area Fleet_name",
            "1 1 -1 1 TRAWL",
            "2 1 -1 1 NETS",
            "3 3 1 1 SURVEY",
        ]
        yield [
            "PARAMETERS report:5",
            "Num Label Value Active_Cnt",
            "1 FracFemale_GP_1 0.5 _",
            row(2, "SR_LN(R0)", np.log(UNFISHED_RECRUITS), 1),
            row(3, *self.curve, "_"),
            "4 SR_sigmaR 0.5 _",
            "5 SR_autocorr 0.3 _",
        ]
        yield ["DERIVED_QUANTITIES report:6", f"F_report_basis: {self.basis}"]
        yield from self._by_year()
        yield from self._by_fleet()
        yield from self._by_morph()

    def _by_year(self):
        names = ("dead(B)", "retain(B)", "dead(N)", "retain(N)")
        counts = [values.sum(axis=(1, 3)) for values in (self.dead, self.landed)]
        catches = np.array([self.dead_t, self.landed_t, *counts]).transpose(2, 1, 0)
        columns = [f"{name}:_{fleet}" for fleet in (1, 2) for name in names]
        series = [
            "TIME_SERIES report:16 Continuous_F",
            row("Area Yr Era Seas SpawnBio Recruit_0", *columns),
            row(1, FIRST_YEAR - 2, "VIRG 1", self.unfished_ssb, UNFISHED_RECRUITS, *[0] * 8),
        ]
        curve = ["SPAWN_RECRUIT report:19", "#", "Yr SpawnBio exp_recr with_regime pred_recr"]
        for year, ssb, recruits, catch in zip(
            self.years, self.ssb, self.recruits, catches, strict=True
        ):
            era = "TIME" if year <= LAST_YEAR else "FORE"
            series.append(row(1, year, era, 1, ssb, recruits, *catch.ravel()))
            curve.append(row(year, ssb, *[self.expected_recruits(ssb)] * 2, recruits))
        return series, curve

    def _by_fleet(self):
        selex = ["AGE_SELEX report:32", row("Factor Fleet Yr Seas Sex Morph Label", *AGES)]
        pattern = "{year} 1 {sex} {morph} {year}_label"
        selex += self._rows(f"Fecund NA {pattern}", self.fecundity, lambda sex, _: sex == 1)
        header = row("Area Fleet Sex XX XX Type Morph Yr Seas XX Era", *AGES)
        catch = ["CATCH_AT_AGE report:40", header]
        discards = ["DISCARD_AT_AGE report:41", header]
        for fleet in (0, 1):
            selex += self._rows(f"bodywt {fleet + 1} {pattern}", self.catch_kg[fleet])
            dead = f"1 {fleet + 1} {{sex}} XX XX dead {{morph}} {{year}} 1 XX {{era}}"
            catch += self._rows(dead, self.dead[fleet])
            if self.discarding and fleet == 0:
                discards += self._rows(dead, self.dead[fleet])
                discards += self._rows(dead.replace("dead", "ret"), self.landed[fleet])
        return selex, catch, discards

    def _by_morph(self):
        header = "Area Bio_Pattern Sex BirthSeas Settlement Platoon Morph Yr Seas Time Beg/Mid Era"
        header = row(header, *AGES)
        begin = "1 1 {sex} 1 1 {platoon} {morph} {year} 1 {year} B {era}"
        middle = self._rows(begin.replace("B", "M"), self.numbers * np.exp(-self.total / 2))
        yield ["NUMBERS_AT_AGE report:35", header, *middle, *self._rows(begin, self.numbers)]
        yield ["BIOMASS_AT_AGE report:36", header, *self._rows(begin, self.numbers * self.weight)]
        natural = self._rows(begin, self.natural, lambda _, platoon: platoon == 1)
        yield ["Natural_Mortality report:43", "Method: 3", header, *natural]
        biology = ["Biology_at_age_in_endyr report:47", "Morph int_Age M Mat*Fecund Mat_F_wtatage"]
        for morph in range(len(self.morphs)):
            columns = (self.natural, self.fecundity, self.mature_kg)
            biology += [row(morph + 1, age, *(c[morph, -2, age] for c in columns)) for age in AGES]
        yield biology
        for name, values in (("2 With_fishery", self.total), ("1 No_fishery", self.natural)):
            yield [f"Report_Z_by_area_morph_platoon_{name}", header, *self._rows(begin, values)]


def row(*cells):
    return " ".join(cell if isinstance(cell, str) else f"{cell:.6g}" for cell in cells)
