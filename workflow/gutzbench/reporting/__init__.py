"""Results in words and tables, for a terminal, a spreadsheet or a browser."""
