"""Tables 4 and 5 of Ruttan et al. (2000), published beside obtained. Money is in million USD.

Only the bargain can be reproduced: the example assumes inputs that the paper leaves out.
"""

from pathlib import Path

import pandas as pd

import jaxfish

DATA = Path(__file__).parents[2] / "tests" / "published" / "data" / "gulf_of_maine"
CASES = {"current": "today", "gross_max": "highest_gross", "net_max": "highest_net"}
NAMES = {"scenario": "case", "f_factor_rel": "effort"}
NAMES |= {"gross_value_musd": "gross_value", "net_value_musd": "net_value"}


def beside(published, obtained, key, columns):
    money = [column for column in columns if column != "effort"]
    obtained[money] /= 1e6
    keys = [key, "sector"]
    both = published[keys + columns].merge(
        obtained[keys + columns], on=keys, suffixes=(", published", ", obtained")
    )
    return both[keys + [f"{c}, {side}" for c in columns for side in ("published", "obtained")]]


def bargain():
    best = pd.read_csv(DATA / "results_table4.csv").query("scenario == 'net_max'")
    best = best.set_index("sector").drop("aggregate")
    deal = jaxfish.bargain(best["net_value_musd"])
    columns = {"payment, published": best["side_payment_musd"], "payment, obtained": deal.payment}
    columns["payoff, published"] = best["net_after_bargaining_musd"]
    return pd.DataFrame(columns | {"payoff, obtained": deal.payoff}).reset_index()


def tables():
    result = jaxfish.sectors(jaxfish.read_fishery("gulf-of-maine"))
    four, five = (pd.read_csv(DATA / f"results_table{n}.csv").rename(columns=NAMES) for n in (4, 5))
    four["case"] = four["case"].map(CASES)
    return {
        "The bargain over Table 4's own net values": bargain(),
        "Table 4, beside the illustrative example": beside(
            four, result.to_frame("values"), "case", ["effort", "gross_value", "net_value"]
        ),
        "Table 5, beside the illustrative example": beside(
            five, result.to_frame("variants"), "variant", ["effort", "net_value"]
        ),
    }


if __name__ == "__main__":
    for title, frame in tables().items():
        print(f"{title}\n{frame.round(3).to_string(index=False)}\n")
