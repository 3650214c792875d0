"""Repair capacity: the published model of stations and supply, and the exact spare pool."""
