"""One size that was tried: what it gains, and what that is worth."""

from typing import Any, NamedTuple

from windstore_eval.sizing.economics import Costs, Venture, Worth
from windstore_eval.sizing.gains import Gains
from windstore_eval.sizing.sizes import Size


class Tried(NamedTuple):
    size: Size
    gains: Gains
    venture: Venture
    foreseen_venture: Venture

    @property
    def costs(self) -> Costs:
        return self.venture.costs

    @property
    def investment(self) -> float:
        return self.venture.investment

    @property
    def policy(self) -> Worth:
        return self.venture.worth

    @property
    def foresight(self) -> Worth:
        return self.foreseen_venture.worth

    @property
    def npv_half_width(self) -> float | None:
        half_width = self.gains.half_width
        return None if half_width is None else self.venture.gain_factor * half_width

    @property
    def npv_p90(self) -> float | None:
        """With a poor year in every year."""
        return None if self.gains.p90 is None else self.npv_at(self.gains.p90)

    @property
    def sign_is_unsettled(self) -> bool:
        return abs(self.policy.npv) < (self.npv_half_width or 0.0)

    @property
    def pays_back_too_late(self) -> bool:
        return (self.policy.payback_years or 0.0) > self.costs.lifetime

    def npv_at(self, gain_per_year: float) -> float:
        """The net present value if the first year brought this gain instead."""
        return self.venture.npv_at(gain_per_year)

    def summary(self) -> dict[str, Any]:
        gains, venture = self.gains, self.venture
        figures = {
            **self.size._asdict(),
            "investment": self.investment,
            **self.policy._asdict(),
            "payback_beyond_lifetime": self.pays_back_too_late,
            "gain_stderr": gains.stderr,
            "gain_interval": _interval(gains.policy, gains.half_width),
            "npv_interval": _interval(self.policy.npv, self.npv_half_width),
            "cycles_per_year": gains.cycles,
            "perfect_foresight": self.foresight._asdict(),
        }
        if gains.gain_by_year:
            figures["gain_by_year"] = dict(gains.gain_by_year)
            figures |= {"gain_p50": gains.policy, "gain_p90": gains.p90, "npv_p90": self.npv_p90}
        if gains.gain_by_stream:
            figures["gain_by_stream"] = dict(gains.gain_by_stream)
        if venture.fade.fades:
            figures["capacity_by_year"] = venture.capacities[1:].tolist()
            figures["gain_by_capacity"] = [list(pair) for pair in venture.faded_gains.items()]
        if gains.resettled is not None:
            figures["gain_at_history_prices"] = gains.resettled
            figures["npv_at_history_prices"] = self.npv_at(gains.resettled)
        return figures


def _interval(value: float, half_width: float | None) -> list[float] | None:
    return None if half_width is None else [value - half_width, value + half_width]
