"""Bidding for the next period at a fixed tariff (Bensoussan and Brouste, sections 2 to 4)."""
