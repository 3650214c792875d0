"""Fuzzy numbers, and arithmetic on their α-cuts."""
