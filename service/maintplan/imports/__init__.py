"""Files to records, in stages: bytes, table, records."""
