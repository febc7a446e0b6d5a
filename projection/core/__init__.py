"""What every package shares: errors, notes, random draws, quantiles and limits. Internal."""
