"""HybridPlant: wind, solar and a battery behind one connection, in today's markets."""
