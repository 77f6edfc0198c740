"""What a sizing found: each size's worth, the best one, and the doubts about it."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from windstore_env.case import Case, on_history
from windstore_env.core.currency import filled_in, whole
from windstore_env.core.terms import number, priced, share
from windstore_env.registry import env_id_of
from windstore_eval.notes.assumptions import Assumed, listed, opening
from windstore_eval.notes.caveats import caveats_of
from windstore_eval.sizing.economics import Costs, Venture
from windstore_eval.sizing.edges import edge_notes, edges_of
from windstore_eval.sizing.fade import Fade
from windstore_eval.sizing.movers import Mover, movers_of
from windstore_eval.sizing.sureness import about_the_period, rivals_of
from windstore_eval.sizing.tried import Tried


@dataclass(frozen=True)
class Sizing:
    """What `size` returns."""

    case: Case
    costs: Costs
    policy: str
    tried: tuple[Tried, ...]
    # The battery's settings that each size replaces.
    varied: frozenset[str] = frozenset()
    # Which of "energy", "power", "fade" and the fields of `Costs` the user left out.
    defaults: frozenset[str] = frozenset()
    # The featured size, if it sold no reserves. None where the plant sells none anyway.
    without_reserves: Venture | None = None

    @property
    def best(self) -> Tried | None:
        """The size with the highest net present value, or None if none pays."""
        return self._best_by(lambda each: each.policy.npv)

    @property
    def best_with_foresight(self) -> Tried | None:
        return self._best_by(lambda each: each.foresight.npv)

    def _best_by(self, npv: Callable[[Tried], float]) -> Tried | None:
        """Of sizes that are worth the same, the smallest."""
        top = max(map(npv, self.tried))
        equals = (each for each in self.tried if npv(each) >= top * (1 - 1e-9))
        return min(equals, key=lambda each: each.size) if top > 0 else None

    @property
    def nearest(self) -> Tried | None:
        """The battery that comes nearest to breaking even, if any gains at all."""

        def share_of_cost(tried: Tried) -> float:
            cost = self.costs.investment(tried.size.energy_mwh, tried.size.power_mw, 0)
            return (tried.policy.break_even_per_mwh or 0.0) * tried.size.energy_mwh / (cost or 1.0)

        return max((each for each in self.tried if share_of_cost(each) > 0), key=share_of_cost, default=None)

    @property
    def featured(self) -> Tried:
        """The size that the sentences are about."""
        return self.best or self.nearest or self.tried[-1]

    @property
    def fade(self) -> Fade:
        return self.tried[0].venture.fade

    @cached_property
    def rivals(self) -> list[Tried] | None:
        """The sizes that cannot be told from the answer. None on a model, or with under four weeks."""
        return rivals_of(self.best, self.tried)

    @property
    def movers(self) -> list[Mover]:
        return movers_of(self.featured, self.without_reserves)

    @property
    def edges(self) -> dict[str, str]:
        return edges_of(self.featured.size, [each.size for each in self.tried], self.case.problem)

    @property
    def lines_vary(self) -> bool:
        return any(each.size.line_mw != self.case.problem.connection_mw for each in self.tried)

    @property
    def own_prices(self) -> str:
        """The name of the prices behind `Gains.resettled`, if there are any."""
        trading = self.case.trading
        return on_history(self.case.problem).own_prices(trading.history) if trading else ""

    def name(self, tried: Tried) -> str:
        return f"{tried.size} on a line of {tried.size.line_mw:g} MW" if self.lines_vary else str(tried.size)

    @property
    def assumptions(self) -> list[str]:
        return opening(self.case, [*self._grid(), *self._plant(), *self._costs()])

    def _grid(self) -> list[Assumed]:
        batteries = [each.size for each in self.tried if each.size.energy_mwh]
        found = []
        if batteries:
            energies = _values(each.energy_mwh for each in batteries)
            found.append(self._option("energy", f"batteries of {energies} MWh (--energy)"))
        if batteries and self.varied & self.case.problem.power_settings(1.0).keys():
            powers_mw = {each.power_mw for each in batteries}
            hours = {round(each.energy_mwh / each.power_mw, 9) for each in batteries}
            text = f"{_values(hours)} h to fill (--hours)"
            if len(powers_mw) < len(hours):
                text = f"a battery power of {_values(powers_mw)} MW (--power)"
            found.append(self._option("power", text))
        if self.lines_vary:
            lines = _values(each.size.line_mw or 0.0 for each in self.tried)
            found.append(self._option("line", f"lines of {lines} MW (--line)"))
        return found

    def _plant(self) -> list[Assumed]:
        """The terms that the grid leaves alone. One that follows the size is given for the featured size."""
        batteries = [each for each in self.tried if each.size.energy_mwh] or self.tried
        shown = self.featured if self.featured.size.energy_mwh else batteries[0]
        found = []
        for term in shown.gains.assumed:
            if term.setting in self.varied:
                continue
            by_size = [
                (each, other)
                for each in (shown, *batteries)
                for other in each.gains.assumed
                if other.setting == term.setting
            ]
            text = term.text
            if any(other.text != text for _, other in by_size):
                text += f" for {self.name(shown)}"
            tried, warned = next((pair for pair in by_size if pair[1].warning), by_size[0])
            warning = warned.warning
            if warning and any(other.warning != warning for _, other in by_size):
                warning += f" That count is for {self.name(tried)}."
            found.append(term._replace(text=filled_in(text), warning=filled_in(warning)))
        return found

    def _costs(self) -> list[Assumed]:
        costs = self.costs
        phrases = {
            "cost_per_mwh": f"a cost of {priced(costs.cost_per_mwh)} per MWh",
            "cost_per_mw": f"a cost of {priced(costs.cost_per_mw)} per MW",
            "upkeep": f"yearly upkeep of {share(costs.upkeep)}",
            "lifetime": f"a lifetime of {costs.lifetime:g} years",
            "interest": f"interest of {share(costs.interest)}",
            "fade": self.fade.phrase,
            "trend": f"a yearly change in the gain of {share(costs.trend)}",
        }
        if self.lines_vary:
            phrases["line_cost"] = f"a cost of {priced(costs.line_cost)} per MW of line"
        return [self._option(name, f"{text} (--{name.replace('_', '-')})") for name, text in phrases.items()]

    def _option(self, name: str, text: str) -> Assumed:
        return Assumed(name, "default" if name in self.defaults else "user", text)

    @property
    def caveats(self) -> list[str]:
        largest_mwh = max(each.size.energy_mwh for each in self.tried)
        largest = Case(self.case.problem.replace(storage_mwh=largest_mwh), self.case.trading)
        own = [*self._about_the_grid(), *self._about_the_year(), *self._about_the_gains()]
        return [*self.assumptions, *own, *caveats_of(largest, self.fade.fades)]

    def _about_the_grid(self) -> list[str]:
        best = self.best
        energies = {each.size.energy_mwh for each in self.tried}
        edges = self.edges
        found = []
        if any(energies) and not (best and best.size.energy_mwh):
            smallest_mwh = min(energies - {0})
            found.append(
                f"No battery under {smallest_mwh:,.6g} MWh was tried, and a smaller one may do better."
            )
            edges.pop("energy", None)
        if best or self.nearest:
            subject = f"The {'best' if best else 'nearest'} size"
            found += edge_notes(subject, self.featured.size, edges, self.case.problem.step_hours)
        if self.costs.cost_per_mw == 0 and len({each.size[:2] for each in self.tried}) > len(energies):
            found.append("Power costs nothing here, which favours the fastest battery: give its cost per MW.")
        if self.costs.line_cost == 0 and self.lines_vary:
            found.append("A wider line costs nothing here: give its cost.")
        if late := [self.name(each) for each in self.tried if each.pays_back_too_late]:
            which = listed(late) if len(late) <= 3 else f"{len(late)} sizes"
            found.append(f"The payback of {which} is beyond the lifetime of {self.costs.lifetime:g} years.")
        return found

    @property
    def doubts(self) -> list[str]:
        """The few sentences on how sure the answer is, for beside it."""
        found = about_the_period(self.case, self.featured, self.name)
        answer = "the best" if self.best else "building nothing"
        if self.rivals:
            names = (
                listed(map(self.name, self.rivals)) if len(self.rivals) <= 6 else f"{len(self.rivals)} sizes"
            )
            found.append(f"On the same resampled weeks, {names} cannot be told from {answer}.")
        elif self.rivals is not None and len(self.tried) > bool(self.best):
            found.append(f"On the same resampled weeks, every other size can be told from {answer}.")
        return found

    def _about_the_year(self) -> list[str]:
        problem = self.case.problem
        featured = self.featured
        gains = featured.gains
        found = self.doubts
        if self.case.trading is None and problem.discount ** (24 / problem.step_hours) < 0.99:
            found.append(
                f"At discount={problem.discount:g} the policy values tomorrow well below today, while these "
                "gains are undiscounted: set it nearer to 1."
            )
        if gains.stderr is None:
            found.append("Under two months were traded, so no gain has an interval, and no sign is settled.")
        elif self.case.trading:
            found.append(
                f"± is a 95% interval from the gains of {gains.samples} months, taken as independent. It "
                "leaves out lasting changes in prices, so another year can lie outside it."
            )
        if featured.sign_is_unsettled:
            found.append(
                f"The sign of the net present value of {self.name(featured)} is unsettled: its interval "
                "holds zero."
            )
        if len(gains.gain_by_year) > 1:
            years = (
                f"{year} ({gains.hours_by_year[year]:,} hours) gives {whole(gain)} a year and a net present "
                f"value of {whole(featured.npv_at(gain))}"
                for year, gain in gains.gain_by_year.items()
            )
            found.append(f"For {self.name(featured)}, taking each year alone: {'; '.join(years)}.")
        if gains.p90 is not None:
            found.append(
                "P90 is the gain that nine years in ten exceed, if they are like those traded. Its net "
                "present value means a poor year every year, which is far rarer than one in ten."
            )
        if gains.p90 is not None and len(gains.gain_by_year) == 1:
            found.append(
                "With one year, P90 rests on the weeks alone, taken as independent. Where prices drift for "
                "months, as those of reserves do, a poor year is far poorer."
            )
        return [*found, *self._about_the_lifetime()]

    def _about_the_lifetime(self) -> list[str]:
        if not self.fade.fades and not self.costs.trend:
            return ["Every year of the lifetime is taken to earn the same, before tax."]
        found = ["Every year is taken to be like those traded, but for fade and the trend, before tax."]
        venture = self.featured.venture
        if venture.capacities[-1] < 1:
            found.append(
                f"{self.name(self.featured)} ends with {venture.capacities[-1]:.1%} of its energy. In its "
                f"last year it keeps {venture.kept[-1]:.1%} of its gain, by what smaller batteries of the "
                "same power earned."
            )
        if self.fade.years and self.fade.years[-1] < self.costs.lifetime:
            found.append(
                f"The fade table ends at year {self.fade.years[-1]:g}, and goes on as its last step did."
            )
        return found

    def _about_the_gains(self) -> list[str]:
        gains = self.featured.gains
        found = []
        if self.without_reserves is not None:
            worth = self.without_reserves.worth
            found.append(
                f"Without reserves, {self.name(self.featured)} gains {whole(worth.gain_per_year)} a year, "
                f"for a net present value of {whole(worth.npv)}. Reserve prices fall as batteries are built: "
                "see --trend."
            )
        if gains.handicap >= 1:
            found.append(
                f"With no battery at all, {self.policy} earns {whole(gains.handicap)} a year less than no "
                "storage, and that loss counts against the battery. Another policy may show it to be worth "
                "more."
            )
        if gains.without_battery >= 1:
            found.append(
                f"With no battery at all, {self.policy} earns {whole(gains.without_battery)} a year more "
                "than no storage. That is not the battery's doing, and is left out of its gain."
            )
        if any(each.gains.policy > 1.01 * each.gains.foresight + 1e-6 for each in self.tried):
            found.append(
                "A battery can add more to a real policy than to perfect foresight, as it also covers "
                "forecast errors. So foresight's gain is no upper limit here."
            )
        return found

    def summary(self) -> dict[str, Any]:
        """The figures of the sizing. A best size is None where none pays.

        Returns:
            What `windstore size --json` prints.

        Entries of each size:
            gain_interval, npv_interval: 95%, from how the gain varies between months. It takes two, and
                treats them as independent.
            gain_by_year: Each calendar year on the market's clock, scaled to a whole one. A first or last
                month of under 14 days joins its neighbour.
            gain_p50, gain_p90: The years' mean by hours traded, and 1.28 deviations less. The deviation is
                the years' own or that of a year of resampled weeks, whichever is larger.
            npv, npv_p90: Those gains in every year, with fade and the trend.
            irr: The interest at which `npv` is zero, or None.
            payback_beyond_lifetime: Whether the undiscounted payback takes longer than the battery lasts.

        Entries of the result:
            as_good_as_best: The sizes that match the best in over 2.5% of histories made by resampling the
                same weeks for all. It takes four weeks.
            without_reserves, movers: For the `featured` size, its worth if it sold no reserves, and with each
                assumption changed for the worse.
        """
        best = self.best
        foreseen = self.best_with_foresight
        return {
            "env": env_id_of(self.case.problem),
            "assumptions": self.assumptions,
            "policy": self.policy,
            "hours": self.tried[0].gains.hours_traded,
            "costs": self.costs.model_dump(),
            "best": best.summary() if best else None,
            "best_with_foresight": foreseen.summary() if foreseen else None,
            "sizes": [each.summary() for each in self.tried],
            "fade": self.fade.phrase,
            "as_good_as_best": self.rivals and [each.size._asdict() for each in self.rivals],
            "featured": self.featured.size._asdict(),
            "without_reserves": self.without_reserves and self.without_reserves.worth._asdict(),
            "movers": [each._asdict() for each in self.movers],
            "caveats": self.caveats,
        }


def _values(values: Iterable[float]) -> str:
    return listed(dict.fromkeys(map(number, sorted(values))))
