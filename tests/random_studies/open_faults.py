"""The seeds that still fail the check that a release's own forecast is no news, and what is known of each."""

OPEN = {
    20: "The base year's deaths are extrapolated, and beside a life expectancy their error of 0.5% becomes a gap.",
    31: "A total of a state is not met beside a mix of its year, but is met when a later census reruns that year.",
    65: "Own totals after a census move the later dependent people by 2%. Probably they reach the earlier projection.",
    77: "An own life expectancy at 65 moves deaths at 15-64 by 4%. Probably published deaths give way to it.",
    82: "Own recipients and totals move a region's level rate by 2%. Perhaps only because that rate is near 0.",
    96: "Own death rates by single age, after coarse ones, move the dependent people by 5%. The cause is not known.",
}
