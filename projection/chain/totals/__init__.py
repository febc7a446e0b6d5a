"""Making the projection pass through its published totals, on the central path and on each simulated one."""
