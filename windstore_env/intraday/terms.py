"""What Intraday assumes of the plant and its market."""

from windstore_env.core.terms import Term, battery_terms, clock_term, discount_term, number, share
from windstore_env.history import History
from windstore_env.intraday.problem import Intraday

_BIDS = {"forecast": "bids equal to the wind forecast", "optimal": "the model's best bids"}


def terms(problem: Intraday, history: History | None) -> list[Term]:
    days_end = "its first level" if problem.return_to_start else "any level"
    levels = (
        Term("min_level_mwh", f"a lowest level of {number(problem.min_level_mwh)} MWh"),
        Term("start_level_mwh", f"a first level of {number(problem.plant.start_mwh)} MWh"),
        Term("return_to_start", f"a battery that ends each day at {days_end}"),
    )
    price = "the intraday price"
    doubt = ""
    if history is not None:
        price = "a stand-in for the intraday price"
        doubt = f"The spread is not fitted to {history.name}: set spread to what a trade costs you."
    found = [
        *battery_terms(problem, *levels),
        Term("spread", f"a spread of {share(problem.spread)} each way on {price}", doubt),
        Term("bids", _BIDS[problem.bids] if isinstance(problem.bids, str) else "the same bids every day"),
    ]
    if history is not None:
        found.append(clock_term(problem.timezone))
    return [*found, discount_term(problem)]
