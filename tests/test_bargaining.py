"""Nash's solution, on plain numbers and among the fleets of a fishery by age."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import jaxfish
from jaxfish.analysis.bargaining import nash_point


def test_no_transfer_raises_the_weighted_product():
    rng = np.random.default_rng(0)
    for _ in range(20):
        values, threat, weights = (
            dict(zip("abc", rng.uniform(*r, 3), strict=True)) for r in [(4, 9), (-3, 4), (1, 5)]
        )
        deal = jaxfish.bargain(values, threat=threat, weights=weights)
        transfers = rng.normal(0, 0.01, (50, 3))
        gains = deal.payoff - deal.threat
        rivals = np.log(gains + transfers - transfers.mean(axis=1, keepdims=True)) @ deal.weights
        assert rivals.max() < np.log(gains) @ deal.weights
        assert deal.payoff.sum() == pytest.approx(sum(values.values()))


def test_nobody_agrees_to_less_than_the_threat():
    deal = jaxfish.bargain({"a": 1, "b": 2}, threat={"a": 5})
    assert not deal.agreed
    assert (deal.payoff.tolist(), deal.payment.tolist()) == ([5, 0], [0, 0])


@pytest.mark.parametrize("threat", [0.0, 0.3])
def test_a_commons_without_payments(threat):
    """Each earns x (1 - total). The best total is 1/2, which is split by weight."""

    def net(x):
        return x * (1 - x.sum()), (1 - x.sum()) * np.eye(2) - x[:, None]

    weights, ones = np.array([1.0, 4.0]), np.ones(2)
    x, outcome = nash_point(net, threat * ones, weights, [ones / 2, ones], 0 * ones, 2 * ones)
    assert outcome == "converged"
    assert_allclose(x, [0.25, 0.25] if threat else [0.1, 0.4], atol=1e-4)


def test_fleets_by_age(cli):
    celtic = jaxfish.read_fishery("celtic-sea")
    today, best = jaxfish.equilibrium(celtic), jaxfish.equilibrium(celtic, maximise="net")
    paid, unpaid = jaxfish.bargain(celtic), jaxfish.bargain(celtic, payments=False)
    assert_allclose(paid.payoff - paid.threat, (best.net_revenue - today.net_revenue) / 3)
    assert_allclose(paid.threat, today.to_frame("fleets")["profit"])
    assert_allclose(jaxfish.bargain(best).payoff, paid.payoff)
    assert unpaid.converged and unpaid.payoff.sum() < paid.payoff.sum()

    def product(effort):
        profit = jaxfish.equilibrium(celtic, jaxfish.Controls(effort)).state.year.profit
        return np.prod(profit - unpaid.threat)

    nearby = unpaid.controls.effort + 0.003 * np.vstack([np.eye(3), -np.eye(3)])
    assert max(map(product, nearby)) < product(unpaid.controls.effort)
    figures = cli("bargain", "celtic-sea", "--weight", "beam_trawl=2", "--json").json
    gain = figures["payoff"]["beam_trawl"] - figures["threat"]["beam_trawl"]
    assert gain == pytest.approx(figures["gain"] / 2)
    assert paid.plot().axes[0].get_xlabel() == "million EUR a year"


@pytest.mark.parametrize(
    ("subject", "options", "message"),
    [
        ([1, 2], {}, "net values by party"),
        ({"a": 1, "b": np.nan}, {}, "net value of 'b'"),
        ({"a": 1, "b": 2}, {"payments": False}, "no controls"),
        ({"a": 1, "b": 2}, {"threat": {"c": 1}}, "no party 'c'"),
        ("gulf-of-maine", {}, "use sectors"),
    ],
)
def test_bad_input(subject, options, message):
    subject = jaxfish.read_fishery(subject) if isinstance(subject, str) else subject
    with pytest.raises(jaxfish.InputError, match=message):
        jaxfish.bargain(subject, **options)
