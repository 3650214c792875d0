"""Reliability, hazard and mean life as fuzzy numbers: from units binned by load, or from fuzzy parameters."""
