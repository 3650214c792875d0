"""The mathematics. No HTTP, SQL or files."""
