"""Bidding in continuous time, with a delay before delivery (Bensoussan and Brouste, section 5)."""
