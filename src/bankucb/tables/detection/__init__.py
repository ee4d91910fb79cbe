"""Finding the table in a sheet, and what is no feature in it."""
