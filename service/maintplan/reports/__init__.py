"""Runs as pages, workbooks and calendars."""
