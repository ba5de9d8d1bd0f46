"""From tables to readings: which columns are whose, in SI units with z up, and in the order of time."""
