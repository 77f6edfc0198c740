"""What the contract markets assume of the plant and its market."""

from collections.abc import Mapping

from windstore_env.contracts.base import ContractMarket
from windstore_env.contracts.hourly import HourlyMarket
from windstore_env.core.ops import Array
from windstore_env.core.terms import Term, battery_terms, clock_term, discount_term, number, reaches, share
from windstore_env.history import History


def terms(problem: ContractMarket, history: History | None) -> list[Term]:
    def at_the_cap(dispatch: Mapping[str, Array]) -> Array:
        return reaches(dispatch["delivered_mwh"], problem.max_contract_mwh)

    margin = Term("margin", f"{share(problem.margin)} of the battery unused at each end")
    found = battery_terms(problem, margin, power_setting="ramp" if problem.ramp < 1 else "storage_hours")
    cap = f"a contract cap of {number(problem.max_contract_mwh)} MWh a step"
    found.append(Term("max_contract_mwh", cap, binds=at_the_cap))
    first = "the first " if problem.bids > 1 else ""
    found.append(Term("delay", f"{problem.delay * problem.step_hours:g} h from bid to {first}delivery"))
    if not isinstance(problem, HourlyMarket):
        found += _mark_ups(problem, "the contract's price", history)
    else:
        found.append(Term("block_hours", f"steps of {problem.block_hours} h"))
        found.append(
            Term("prices_known", f"prices {'seen' if problem.prices_known else 'unseen'} at the bid")
        )
        if history is not None and not (history.has("up_price") and history.has("down_price")):
            found += _mark_ups(problem, "the real-time price", history)
    if history is not None:
        found.append(clock_term(problem.timezone))
    return [*found, discount_term(problem)]


def _mark_ups(problem: ContractMarket, price: str, history: History | None) -> list[Term]:
    doubt = ""
    if history is not None:
        doubt = (
            f"Imbalance is settled at invented mark-ups on {price}, which are not in {history.name} and move "
            "every profit and the battery's gain: set buy_markup and sell_markdown to your market's, or "
            "both to 0 for a single price."
        )
    return [
        Term("buy_markup", f"shortfall bought {share(problem.buy_markup)} above {price}", doubt),
        Term("sell_markdown", f"surplus sold {share(problem.sell_markdown)} below {price}", doubt),
    ]
