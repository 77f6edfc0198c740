"""What is said beside a figure: the terms that it assumed, and what flatters it."""
