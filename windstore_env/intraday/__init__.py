"""A day of intraday trading around day-ahead bids (Collet, Féron and Tankov)."""
