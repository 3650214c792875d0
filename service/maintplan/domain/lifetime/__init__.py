"""Lifetime laws, and their estimation from censored and truncated samples."""
