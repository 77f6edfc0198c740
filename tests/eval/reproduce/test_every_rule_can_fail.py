"""Each claim agrees with results that are as its paper says, and differs with some that are wrong."""

import sys
from functools import cache
from unittest.mock import MagicMock

import numpy as np
import pytest

from made_up_results import BY_PAPER, LUCK, RUNS, WITHOUT, made_up_history
from windstore_env.intraday.problem import Intraday
from windstore_eval.reproduce.experiment import Setup
from windstore_eval.reproduce.papers import PAPERS
from windstore_eval.reproduce.sampled import Measured, ratio, sampled_claim

pytestmark = pytest.mark.filterwarnings("ignore:.*arbitrage")
SETUP = Setup(quick=True, history=made_up_history(125))
MPC = "stochastic-mpc"
SMALL = "small-battery"


@pytest.fixture(autouse=True)
def no_drawing(monkeypatch):
    """Figures would take most of the time."""

    def new_figure(rows=1, columns=1, **options):
        axes = [MagicMock() for _ in range(rows * columns)]
        return MagicMock(), axes if len(axes) > 1 else axes[0]

    planned()
    for name, module in list(sys.modules.items()):
        if name.startswith("windstore_eval.reproduce.") and hasattr(module, "new_figure"):
            monkeypatch.setattr(module, "new_figure", new_figure)


@cache
def planned():
    return {paper.name: [(each, each.jobs(SETUP)) for each in paper.experiments()] for paper in PAPERS}


def verdicts(paper, spoil=None):
    """Of the claims that have a rule. `spoil(key, job, result)` gives a wrong result, or None to keep it."""
    claims = []
    for experiment, jobs in planned()[paper]:
        results = {key: BY_PAPER[paper](key, job) for key, job in jobs.items()}
        wrong = {key: spoil(key, jobs[key], result) for key, result in results.items()} if spoil else {}
        wrong = {key: result for key, result in wrong.items() if result is not None}
        if wrong or not spoil:
            claims += experiment.findings(SETUP, results | wrong).claims
    found = {claim.subject: claim.agrees for claim in claims if claim.agrees is not None}
    assert len(found) == sum(claim.agrees is not None for claim in claims), "Two claims share a subject"
    return found


right_verdicts = cache(verdicts)


def gains_times(factor, method=None, label=None):
    """Scales what a battery adds in a contract market."""

    def spoil(key, job, result):
        if job.function.__name__ == "profits_of" and method in (None, key[1]) and label in (None, key[0]):
            return WITHOUT + LUCK + factor * (result - WITHOUT - LUCK)
        return None

    return spoil


def unlucky(key, job, result):
    """The same means from far noisier runs."""
    random = np.random.default_rng(list(repr(key).encode()))

    def noisy(runs):
        noise = random.normal(size=RUNS)
        return runs * (1 + 3 * (noise - noise.mean()))

    if job.function.__name__ == "trades_by_run":
        return {name: noisy(runs) for name, runs in result.items()}
    return None if job.function.__name__ == "trace" else noisy(result)


def real_data_as_its_model(key, job, result):
    if key[0] == "Real data":
        return BY_PAPER["rao"](("Its model", *key[1:]), job)
    return None


def losses_only_scale(key, job, result):
    if key[0] == "80% each way":
        return gains_times(0.6)(key, job, BY_PAPER["chowdhury"](("Ideal", *key[1:]), job))
    return None


def limits_cost_next_to_nothing(key, job, result):
    if key[0] in ("80% each way", "R = 0.2"):
        return gains_times(0.97)(key, job, BY_PAPER["chowdhury"](("Ideal", *key[1:]), job))
    return None


def trades(exposure_at):
    def spoil(key, job, result):
        if job.function.__name__ == "trades_by_run":
            contracted_mwh = 1e4 if key[0] == "perfect-foresight" else 8e3
            return {
                "exposure": np.full(RUNS, exposure_at(*key)),
                "contracted_mwh": np.full(RUNS, contracted_mwh),
            }
        return None

    return spoil


def slopes(of_mpc, of_small):
    wrong = {("slopes", MPC): np.full(RUNS, of_mpc), ("slopes", SMALL): np.full(RUNS, of_small)}
    return lambda key, job, result: wrong.get(key)


def changed(wanted, **fields):
    return lambda key, job, result: result | fields if key in wanted else None


def idle_intraday(key, job, result):
    return [result[0]] * len(result) if key in (0.1, 0.2, 0.3) else None


def free_forecast_errors(key, job, result):
    return list(np.add(result, 100 * key)) if key in (0.1, 0.2, 0.3) else None


def idle_but_for(*methods):
    """Zhou's other policies leave their battery unused."""

    def spoil(key, job, result):
        if not isinstance(key, str) and key.method not in methods:
            return BY_PAPER["zhou"](key._replace(method="no-storage", storage_mwh=0), job)
        return None

    return spoil


def sells_a_tenth_more(key, job, result):
    if getattr(key, "method", "") == "triple-threshold":
        return np.multiply(result, [1, 1, 1.1, 1])
    return None


def bids_that_hardly_follow_the_price():
    day = Intraday().day
    prices = day.day_ahead_price
    return list(day.forecast_mwh + 0.1 * (prices - prices.mean()) / prices.std() + (-1) ** np.arange(24))


def flat_curves(key, job, result):
    if job.function.__name__ == "_curves":
        return {"value": 0 * result["value"] + 6000, "bid_mwh": 3 + 1e-3 * result["bid_mwh"]}
    return None


# Each wrong input, with a part of the subject of every claim that it must fail. "" is in them all.
WRONG = {
    "rao": {
        "no battery": (
            gains_times(0),
            ["weakest rise", "at varying prices less", "Lead of", "Look-ahead and"],
        ),
        "dp has no battery": (gains_times(0, "dp"), ["The discrete policy with", "costs the most"]),
        "lookahead has no battery": (gains_times(0, "lookahead"), ["Mean gap"]),
        "real data costs nothing": (real_data_as_its_model, ["Fall in the share"]),
        "too few runs": (unlucky, [""]),
    },
    "chowdhury": {
        "no battery": (gains_times(0), ["ain ", "lead over", "least loss", "as the battery grows"]),
        "MPC has no battery": (gains_times(0, MPC), ["MPC's gain", "against the clairvoyant", "least loss"]),
        "the small-battery policy has none": (
            gains_times(0, SMALL),
            ["small-battery policy's gain", "very small"],
        ),
        "no battery with losses": (gains_times(0, label="80% each way"), ["with 80%", "with losses"]),
        "no battery with a ramp": (gains_times(0, label="R = 0.2"), ["R = 0.2"]),
        "limits cost next to nothing": (limits_cost_next_to_nothing, ["with 80%", "MPC's gain kept"]),
        "losses only scale the gain": (losses_only_scale, ["with losses and without"]),
        "trades ignore the battery": (trades(lambda method, size: 1e5), ["exposure", "discounted contracts"]),
        "exposure rises, by less for MPC": (
            trades(lambda method, size: 1e3 + size / len(method)),
            ["exposure"],
        ),
        "contracts fall with the price": (slopes(-0.75, -1.75), ["MWh contracted"]),
        "MPC bids as without a battery": (slopes(2.0, 2.0), ["MWh contracted"]),
        "too few runs": (unlucky, [""]),
    },
    "collet": {
        "no battery": (idle_intraday, ["as the battery grows", "with a large battery", "That gain"]),
        "forecast errors are free": (free_forecast_errors, ["without a battery"]),
        "bids add next to nothing": (
            changed(["bids"], bids=bids_that_hardly_follow_the_price(), optimal=1000.01),
            ["ptimal bids"],
        ),
    },
    "zhou": {
        "no battery": (idle_but_for("dp"), ["Figure", "Section 8.2"]),
        "other wind": (changed(["years"], capacity_factor=0.38, error_mw=0.18), ["Section 7.1", "Table 4"]),
        "much more is sold": (sells_a_tenth_more, ["Figure 5"]),
    },
    "bensoussan": {
        "the battery hardly matters": (flat_curves, ["as the battery grows"]),
        "off the formulas": (changed(["usual", "low"], value=29_900, owing_gap_mw=0.1), ["without delay"]),
    },
}


@pytest.mark.parametrize("paper", [paper.name for paper in PAPERS])
def test_every_claim_can_agree_and_has_a_wrong_input(paper):
    right = right_verdicts(paper)
    assert [subject for subject, agrees in right.items() if not agrees] == []
    # Noise fails any rule that has an interval, so it shows nothing about the rest of the rule.
    parts = [part for _, parts in WRONG[paper].values() for part in parts if part]
    assert [subject for subject in right if not any(part in subject for part in parts)] == []


@pytest.mark.parametrize(("paper", "name"), [(paper, name) for paper in WRONG for name in WRONG[paper]])
def test_a_wrong_input_fails_its_claims(paper, name):
    spoil, parts = WRONG[paper][name]
    wrong = verdicts(paper, spoil)
    for part in parts:
        subjects = [subject for subject in right_verdicts(paper) if part in subject]
        assert subjects, part
        assert [subject for subject in subjects if wrong.get(subject, True)] == []


def test_a_mean_on_the_right_side_is_not_enough():
    def claim(*runs):
        return sampled_claim("Lead", "positive", "", "above zero", [Measured.of(np.array(runs))], "Traced.")

    # Student's interval of three runs is 4.30 standard errors, here 2.48, either way.
    assert claim(1.5, 2.5, 3.5).agrees
    assert not claim(1.4, 2.4, 3.4).agrees
    assert "too few to tell" in claim(1.4, 2.4, 3.4).remark
    assert claim(-3.4, -2.4, -1.4).remark.startswith("Traced. The intervals reach the rule's limit")
    assert claim(-3.5, -2.5, -1.5).remark == "Traced."


def test_the_interval_of_a_ratio_covers_the_truth_95_times_in_100():
    random = np.random.default_rng(0)
    wholes = random.normal(10, 2, (1000, 12))
    parts = 0.3 * wholes + random.normal(3, 1, wholes.shape)
    shares = [Measured.of(ratio(part, whole)) for part, whole in zip(parts, wholes, strict=True)]
    assert 0.93 < np.mean([abs(share.value - 0.6) < share.half_width for share in shares]) < 0.97
