"""Health from mortality: links, Sullivan expectancies, and comparisons."""
