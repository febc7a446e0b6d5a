"""From head counts by state to care recipients, places, staff, cost, and the fund that pays it."""
