"""What HybridPlant assumes of the plant and its market."""

from windstore_env.core.terms import Term, battery_terms, clock_term, number, priced, reaches
from windstore_env.history import History
from windstore_env.hybrid.problem import HybridPlant


def terms(problem: HybridPlant, history: History | None) -> list[Term]:
    _, export_mw, import_mw = problem.limits
    cycles = problem.max_cycles_per_day
    warranty = Term(
        "max_cycles_per_day",
        "no cap on cycles" if cycles is None else f"at most {number(cycles)} cycles a day",
    )
    return [
        *battery_terms(
            problem, warranty, power_setting="storage_hours" if problem.storage_hours else "storage_mw"
        ),
        Term(
            "export_mw",
            f"a connection of {number(export_mw)} MW",
            binds=lambda steps: reaches(
                steps["net_export_mw"] + steps["reserve_mw"] + steps["reserve_up_mw"], export_mw
            ),
        ),
        Term("import_mw", f"imports of up to {number(import_mw)} MW"),
        Term("import_fee_per_mwh", f"a fee of {priced(problem.import_fee_per_mwh)} per MWh imported"),
        Term("preset", f"the rules of {problem.preset}" if problem.preset else "no market's preset"),
        Term("market", f"the {problem.market} market"),
        *(_model_terms(problem) if history is None else _history_terms(problem)),
        Term("gate_hour", f"a gate at {problem.gate_hour:02}:00"),
        *_reserve_terms(problem),
        *_support_terms(problem),
    ]


def _model_terms(problem: HybridPlant) -> list[Term]:
    return [
        Term("step_minutes", f"steps of {problem.step_minutes} minutes"),
        Term("days", f"episodes of {problem.days} days"),
        Term("discount", f"a discount of {1 - problem.discount:.3g} a step"),
    ]


def _history_terms(problem: HybridPlant) -> list[Term]:
    gaps = "idling through long gaps" if problem.gaps == "skip" else "no long gaps"
    return [clock_term(problem.timezone), Term("gaps", gaps)]


def _reserve_terms(problem: HybridPlant) -> list[Term]:
    if not problem.sold:
        return [Term("reserves", "no reserves")] if not problem.reserves else []
    found = [
        Term("reserves", "selling reserves"),
        Term("reserve_block_hours", f"reserve blocks of {problem.reserve_block_hours} h"),
    ]
    if "reserve" in problem.sold:
        found.append(Term("reserve_power", f"{number(problem.reserve_power)} MW held for a symmetric MW"))
    for product in problem.sold:
        what = {"reserve": "a symmetric MW", "reserve_up": "a MW up", "reserve_down": "a MW down"}[product]
        found.append(
            Term(f"{product}_hours", f"{getattr(problem, f'{product}_hours'):.3g} h held for {what}")
        )
    return [
        *found,
        Term("reserve_fine", f"a fine of {number(problem.reserve_fine)} times the price for a MW not held"),
    ]


def _support_terms(problem: HybridPlant) -> list[Term]:
    strike = problem.strike_price
    found = [
        Term("premium_per_mwh", f"a premium of {priced(problem.premium_per_mwh)} per MWh"),
        Term("strike_price", "no strike price" if strike is None else f"a strike price of {priced(strike)}"),
    ]
    paid = "support" if problem.support_at_negative_prices else "no support"
    return [*found, Term("support_at_negative_prices", f"{paid} at negative prices")]
