"""What NextPeriodBid assumes of the plant and its market."""

from windstore_env.core.terms import Term, battery_terms, discount_term, priced
from windstore_env.history import History
from windstore_env.next_period.problem import NextPeriodBid


def terms(problem: NextPeriodBid, history: History | None) -> list[Term]:
    doubt = ""
    if history is not None:
        doubt = f"No price is read from {history.name}: set price and penalty to those of your contract."
    return [
        *battery_terms(problem),
        Term("price", f"a tariff of {priced(problem.price)} per MWh", doubt),
        Term("penalty", f"a fine of {priced(problem.penalty)} per MWh of shortfall", doubt),
        Term("period_minutes", f"a bid every {problem.period_minutes:g} minutes"),
        discount_term(problem),
    ]
