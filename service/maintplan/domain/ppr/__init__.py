"""PPR schedules: which part to replace in which planned stop."""
