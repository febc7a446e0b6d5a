"""Published totals as data: their rows, and the shifts that they make. `chain/totals` fits them."""
