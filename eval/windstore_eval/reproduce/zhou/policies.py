"""Figures 4 and 5: each policy against the optimum."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from windstore_baselines.wst.flows import Flows
from windstore_eval.report import Section
from windstore_eval.reproduce.experiment import Claim, Findings, Setup
from windstore_eval.reproduce.zhou.forward_curves import shares_of_optimum
from windstore_eval.reproduce.zhou.study import (
    STORAGE_MWH,
    Point,
    by_line_chart,
    flow_jobs,
    flows_of,
    lines,
    sizes,
    span,
)
from windstore_train.jobs import Job

_TRIPLE, _ENHANCED = "triple-threshold", "enhanced-threshold"
_HEURISTICS = (_ENHANCED, _TRIPLE, "dual-threshold", "two-period", "rolling-horizon", "naive")
_SLIGHTLY = 0.02
_MONTH = "Ours is for September and the paper does not name its month, which may be the cause: see Figure 6."
_TIES = (
    "With one hour of look-ahead many moves are worth the same, and the paper does not say which it takes. "
    "We keep the higher inventory."
)


def _without_storage(line_mw: int) -> Point:
    return Point("no-storage", line_mw, 0)


def jobs(setup: Setup) -> dict[Any, Job]:
    points = [Point(method, line) for method in ("dp", *_HEURISTICS) for line in lines(setup)]
    points += [
        Point(each, line, size) for each in ("dp", _TRIPLE) for line in lines(setup) for size in sizes(setup)
    ]
    points += [_without_storage(line) for line in lines(setup)]
    readings = Job("forward curves", shares_of_optimum, (16 if setup.quick else 100,))
    return {"readings": readings, **flow_jobs(setup, points)}


def findings(setup: Setup, results: Mapping[Any, Any]) -> Findings:
    flows = flows_of(results)
    shares = {
        point: each.value / flows[Point("dp", point.line_mw, point.storage_mwh or STORAGE_MWH)].value
        for point, each in flows.items()
    }
    curves = {method: [shares[Point(method, line)] for line in lines(setup)] for method in _HEURISTICS}
    claims = [
        *_threshold_claims(curves, min(share for point, share in shares.items() if point.method == _TRIPLE)),
        *_simpler_claims(shares, results["readings"]),
        _trading_claim(setup, flows),
    ]
    charts = [
        by_line_chart(setup, curves, "Share of the optimum", "Figure 4: each policy's value.", "{x:.1%}")
    ]
    for name, verb in (("sold_mwh", "sold"), ("bought_mwh", "bought")):
        traded = {
            each: [getattr(flows[Point(each, line)], name) for line in lines(setup)]
            for each in ("dp", _TRIPLE)
        }
        charts.append(by_line_chart(setup, traded, f"MWh {verb} an hour", f"Figure 5: the energy {verb}."))
    about = (
        "The battery holds 600 MWh. Values are expectations on the paper's model, computed without sampling. "
        "They are shares of the whole optimal profit, as in the paper, and not of the storage value."
    )
    return Findings(claims, [Section("Zhou et al., Figures 4 and 5: the policies", about, *charts)])


def _threshold_claims(curves: Mapping[str, list[float]], lowest_triple: float) -> list[Claim]:
    return [
        Claim(
            "Figure 4: triple-threshold's share of the optimum, on every line",
            "about 99.5%",
            span(curves[_TRIPLE], "{:.2%}"),
            "all within 0.25 points",
            all(abs(share - 0.995) <= 0.0025 for share in curves[_TRIPLE]),
            _MONTH,
        ),
        Claim(
            "Section 8.2: triple-threshold's lowest share, over all lines and batteries",
            "at least 99%",
            f"{lowest_triple:.2%}",
            "as published",
            lowest_triple >= 0.99,
            _MONTH,
            lowest_triple,
        ),
        Claim(
            "Section 8.2: enhanced-threshold's share, on every line",
            "over 99.95%",
            span(curves[_ENHANCED], "{:.3%}"),
            "as published",
            min(curves[_ENHANCED]) > 0.9995,
            _MONTH,
        ),
    ]


def _simpler_claims(shares: Mapping[Point, float], readings: Mapping[str, float]) -> list[Claim]:
    forward_curve = (
        "Our forward curve holds expected prices, as the paper describes it. The result turns on what that "
        f"curve does with spikes: simulated two-day plans earn {readings['expected']:.1%} with the mean "
        f"spike in every later hour, {readings['ignored']:.1%} with none, and {readings['lasting']:.1%} if "
        "the present spike lasts. The paper does not print its curve, so the cause is not settled."
    )
    published = (
        (Point("dual-threshold"), 0.96, _MONTH),
        (Point("two-period"), 0.92, _TIES),
        (Point("rolling-horizon"), 0.89, forward_curve),
        (Point("naive", 80), 1 - 0.085, _MONTH),
        (Point("naive", 180), 1 - 0.18, _MONTH),
    )
    return [_share_claim(shares, point, share, why) for point, share, why in published]


def _share_claim(shares: Mapping[Point, float], point: Point, published: float, why: str) -> Claim:
    """On a large line the naive policy adds so little that no battery at all is within the tolerance."""
    subject = f"Figure 4: {point.method}'s share at {point.line_mw} MW"
    near = Claim.near(subject, published, shares[point], 0.01, "{:.1%}", why)
    without = shares[_without_storage(point.line_mw)]
    return replace(
        near,
        rule=f"{near.rule}, and nearer than no battery's {without:.1%}",
        agrees=near.agrees and abs(shares[point] - published) < abs(without - published),
    )


def _trading_claim(setup: Setup, flows: Mapping[Point, Flows]) -> Claim:
    pairs = [(flows[Point(_TRIPLE, line)], flows[Point("dp", line)]) for line in lines(setup)]
    sold = [triple.sold_mwh - best.sold_mwh for triple, best in pairs]
    bought = [triple.bought_mwh - best.bought_mwh for triple, best in pairs]
    return Claim(
        "Figure 5: triple-threshold's trades less the optimum's, in MWh an hour",
        "sells slightly more, buys less",
        f"sold {span(sold, '{:+.2f}')}, bought {span(bought, '{:+.2f}')}",
        f"those signs on every line, with sales at most {_SLIGHTLY:.0%} higher",
        min(sold) > 0 > max(bought)
        and all(triple.sold_mwh <= (1 + _SLIGHTLY) * best.sold_mwh for triple, best in pairs),
    )
