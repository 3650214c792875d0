"""Markov chains of the condition of units: forecasts, the long run, and estimation from history."""
