"""Which battery pays best."""
