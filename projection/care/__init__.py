"""From head counts by state to care recipients, places, staff and cost."""
