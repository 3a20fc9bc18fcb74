"""The report of a survey: its tables, its map and its page."""
