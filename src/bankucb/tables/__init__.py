"""Reading any table file into typed columns, and writing CSV."""
