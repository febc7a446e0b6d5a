"""What looks wrong in population and mortality data, and corrections for deaths that went unreported."""
