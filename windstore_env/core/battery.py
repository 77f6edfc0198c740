"""A battery, in the terms that every problem shares."""

from typing import NamedTuple


class Battery(NamedTuple):
    """Energy is measured inside the battery: after charging losses, before discharging's.

    So are power and wear, unless the problem's own settings put them at the terminals.
    """

    energy_mwh: float
    power_mw: float
    wear_per_mwh: float
    charge_efficiency: float = 1.0
    discharge_efficiency: float = 1.0
    # What it starts with and need not give back.
    unpaid_mwh: float = 0.0
    # It fills in one step without loss, and its problem has no setting to change that.
    ideal: bool = False

    @property
    def lossless(self) -> bool:
        return self.charge_efficiency == self.discharge_efficiency == 1
