"""Age groups, life tables, old-age closure and ungrouping."""
