"""planner.xlsx: care and the fund as live formulas on the central head counts."""
