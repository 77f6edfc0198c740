"""One step of delivery: what the battery and the generators do, and what that earns.

    cash = Δ·[ day_ahead_price·s + imbalance_price·(n − s) + each reserve's price·MW held
               + support·g − wear·x − import_fee·max(−n, 0) ] − fine

for the schedule s, generation g, discharge x and net export n. At a gate all of them are zero.
"""

from typing import NamedTuple

from windstore_env.core.channels import Row
from windstore_env.core.ops import Ops, Value, Values
from windstore_env.core.problem import Outcome
from windstore_env.hybrid.book import BID_ROWS
from windstore_env.hybrid.plant import Plant
from windstore_env.hybrid.reserves import deliverable_mw


class State(NamedTuple):
    level_mwh: Value
    # At the end of the last day that was bid.
    expected_level_mwh: Value
    discharged_today_mwh: Value
    book: Value


class Delivery:
    """It holds the plant's figures itself, as reading parameters would take much of a step's time."""

    def __init__(self, plant: Plant) -> None:
        self.plant = plant
        self.hours = plant.step_hours
        self.energy_mwh = plant.storage_mwh
        self.power_mw, self.export_mw, self.import_mw = plant.limits
        # The MW that move the level by a MWh in a step.
        self.charging_mw = 1 / (self.hours * plant.charge_efficiency)
        self.discharging_mw = plant.discharge_efficiency / self.hours
        self.reserve_power = plant.reserve_power
        self.allowance_mwh = plant.daily_discharge_mwh
        self.wear_per_mwh = plant.wear_per_mwh
        self.fee_per_mwh = plant.import_fee_per_mwh
        self.is_day_ahead = plant.is_day_ahead
        self.has_support = bool(plant.premium_per_mwh) or plant.strike_price is not None
        self.needs_output = plant.needs_output
        self._blank_info: dict[str, Value] = {}

    def step(self, state: Values, now: Row, move: Value, xp: Ops) -> Outcome:
        """`move` asks for the battery's power: up to P either way in real time, and else 2P off its bid."""
        level_mwh, expected_mwh, used_mwh, book = state
        booked = xp.pick(book, now.book_slot)
        bid_mw, symmetric_mw, up_mw, down_mw, _, later_discharge_mwh, _, _ = booked[:BID_ROWS]
        kept_mwh, kept_room_mwh, due_mwh, due_room_mwh, rise_left_mwh, fall_left_mwh = booked[BID_ROWS:]
        least, most, clip = xp.minimum, xp.maximum, xp.clip
        hours, available_mw, price = self.hours, now.available_mw, now.day_ahead_price
        room_mwh = self.energy_mwh - level_mwh
        # A block with an empty price is void.
        symmetric_mw = symmetric_mw * now.reserve_open
        up_mw = up_mw * now.reserve_up_open
        down_mw = down_mw * now.reserve_down_open
        top_mw = self.export_mw - symmetric_mw - up_mw
        bottom_mw = symmetric_mw + down_mw - self.import_mw
        support = self.plant.support(price, xp) if self.has_support else 0.0

        if self.is_day_ahead:
            clears = price + support >= 0
            schedule_mw = clip(bid_mw + clears * now.forecast_mw, bottom_mw, top_mw)
            target_mw = xp.where(clears, top_mw, schedule_mw)
            # From its bid up to this, the battery lessens the imbalance or stores what would be curtailed.
            balancing_mw = schedule_mw - available_mw
            lowest_mw, highest_mw = self._within(due_room_mwh - room_mwh, level_mwh - due_mwh, xp)
            lowest_mw = least(bid_mw, most(balancing_mw, lowest_mw))
            highest_mw = most(bid_mw, least(balancing_mw, highest_mw))
            battery_mw = clip(bid_mw + 2 * self.power_mw * move, lowest_mw, highest_mw)
        else:
            schedule_mw = 0.0
            saves_buying = now.buy_price + self.fee_per_mwh + support >= 0
            target_mw = xp.where(saves_buying, clip(0.0, bottom_mw, top_mw), bottom_mw)
            target_mw = xp.where(now.sell_price + support >= 0, top_mw, target_mw)
            battery_mw = self.power_mw * move * (1 - now.at_gate)

        # Each limit overrides those before it: down reserves in a lull, later reserves, this step's power,
        # the warranty, and physics.
        if self.needs_output:
            holding_mw = bottom_mw - available_mw
            battery_mw = most(battery_mw, least(holding_mw, highest_mw) if self.is_day_ahead else holding_mw)
        if self.needs_output or not self.is_day_ahead:
            battery_mw = clip(battery_mw, *self._within(kept_room_mwh - room_mwh, level_mwh - kept_mwh, xp))
        free_mw = self.power_mw - self.reserve_power * symmetric_mw
        battery_mw = clip(battery_mw, down_mw - free_mw, least(free_mw - up_mw, top_mw))
        used_mwh = used_mwh * (1 - now.new_day)
        spare_mwh = level_mwh
        if self.allowance_mwh is not None:
            spare_mwh = clip(self.allowance_mwh - used_mwh - later_discharge_mwh, 0.0, level_mwh)
        if self.needs_output:
            battery_mw = most(battery_mw, -self.import_mw - available_mw)
        battery_mw = clip(battery_mw, -room_mwh * self.charging_mw, spare_mwh * self.discharging_mw)

        discharge_mw = most(battery_mw, 0.0)
        charge_mw = discharge_mw - battery_mw
        discharged_mwh = discharge_mw / self.discharging_mw
        next_mwh = clip(level_mwh + charge_mw / self.charging_mw - discharged_mwh, 0.0, self.energy_mwh)
        generated_mw = clip(target_mw - battery_mw, 0.0, available_mw)
        net_mw = generated_mw + battery_mw
        imbalance_mwh = (net_mw - schedule_mw) * hours
        imbalance_price = xp.where(imbalance_mwh < 0, now.buy_price, now.sell_price)
        held_mw: Values = symmetric_mw, up_mw, down_mw
        reserve_cash = _paid(now, held_mw) * hours
        fine = 0.0
        if self.needs_output:
            held_mw = deliverable_mw(
                self.plant, held_mw, battery_mw, (net_mw, net_mw), (level_mwh, next_mwh), xp
            )
            unpaid = reserve_cash - _paid(now, held_mw) * hours
            fine = self.plant.reserve_fine * unpaid
            reserve_cash = reserve_cash - unpaid - fine
        energy_cash = price * schedule_mw * hours
        imbalance_cash = imbalance_price * imbalance_mwh
        if not self.is_day_ahead:
            energy_cash = imbalance_cash
            imbalance_cash = imbalance_mwh = 0.0
        support_cash = support * generated_mw * hours if self.has_support else 0.0
        wear_cash = discharge_mw * (-self.wear_per_mwh * hours)
        fee_cash = least(net_mw, 0.0) * (self.fee_per_mwh * hours) if self.fee_per_mwh else 0.0

        reached_mwh = clip(expected_mwh, next_mwh - fall_left_mwh, next_mwh + rise_left_mwh)
        expected_mwh = xp.where(now.at_gate > 0, expected_mwh, clip(reached_mwh, 0.0, self.energy_mwh))
        # Filling a copy takes half the time of a literal this long.
        info = self._blank_info.copy()
        info["available_mw"] = available_mw
        info["generated_mw"] = generated_mw
        info["charge_mw"] = charge_mw
        info["discharge_mw"] = discharge_mw
        info["battery_mw"] = battery_mw
        info["net_export_mw"] = net_mw
        info["battery_bid_mw"] = bid_mw
        info["schedule_mw"] = schedule_mw
        info["reserve_mw"] = held_mw[0]
        info["reserve_up_mw"] = held_mw[1]
        info["reserve_down_mw"] = held_mw[2]
        info["reserve_sold_mw"] = symmetric_mw
        info["reserve_up_sold_mw"] = up_mw
        info["reserve_down_sold_mw"] = down_mw
        info["fine"] = fine
        info["day_ahead_price"] = price
        info["buy_price"] = now.buy_price
        info["sell_price"] = now.sell_price
        info["imbalance_price"] = imbalance_price
        info["cash_energy"] = energy_cash
        info["cash_reserves"] = reserve_cash
        info["cash_imbalance"] = imbalance_cash
        info["cash_support"] = support_cash
        info["cash_wear"] = wear_cash
        info["cash_fees"] = fee_cash
        info["discharged_mwh"] = discharged_mwh
        info["curtailed_mwh"] = (available_mw - generated_mw) * hours
        info["signed_imbalance_mwh"] = imbalance_mwh
        info["expected_level_mwh"] = expected_mwh
        info["level_mwh"] = next_mwh
        if not self._blank_info:
            self._blank_info = dict.fromkeys(info)
        cash = energy_cash + reserve_cash + imbalance_cash + support_cash + wear_cash + fee_cash
        return (next_mwh, expected_mwh, used_mwh + discharged_mwh, book), cash, info

    def _within(self, least_mwh: Value, most_mwh: Value, xp: Ops) -> tuple[Value, Value]:
        """The powers that take these amounts off the level."""
        return (
            xp.minimum(least_mwh * self.discharging_mw, least_mwh * self.charging_mw),
            xp.minimum(most_mwh * self.discharging_mw, most_mwh * self.charging_mw),
        )


def _paid(now: Row, reserves_mw: Values) -> Value:
    """For an hour."""
    symmetric_mw, up_mw, down_mw = reserves_mw
    return now.reserve_price * symmetric_mw + now.reserve_up_price * up_mw + now.reserve_down_price * down_mw
