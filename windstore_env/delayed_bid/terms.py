"""What DelayedBid assumes of the plant and its market."""

from collections.abc import Mapping

from windstore_env.core.ops import Array
from windstore_env.core.terms import Term, battery_terms, discount_term, number, priced, reaches
from windstore_env.delayed_bid.problem import DelayedBid
from windstore_env.history import History


def terms(problem: DelayedBid, history: History | None) -> list[Term]:
    def at_the_cap(dispatch: Mapping[str, Array]) -> Array:
        return reaches(dispatch["bid_mw"], dispatch["wind_mwh"] / problem.step_hours + problem.overbid_mw)

    cap = f"a cap on bids of {number(problem.overbid_mw)} MW above the wind"
    return [
        *battery_terms(problem),
        Term("turbines", f"a farm of {number(problem.capacity_mw)} MW"),
        Term("price", f"a tariff of {priced(problem.price)} per MWh"),
        Term("penalty", f"an hourly fine of {priced(problem.penalty)} per MWh of shortfall"),
        Term("overflow_penalty", f"an hourly fine of {priced(problem.overflow_penalty)} per MWh of overflow"),
        Term("overbid_share", cap, binds=at_the_cap),
        Term("step_minutes", f"a bid every {problem.step_minutes:g} minutes"),
        Term("delay", f"{problem.delay * problem.step_hours:g} h from bid to delivery"),
        discount_term(problem),
    ]
