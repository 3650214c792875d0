"""The flow of failures: counts a period, tests of a steady Poisson flow, and the fuzzy rate."""
