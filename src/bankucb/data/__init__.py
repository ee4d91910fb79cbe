"""Reading tables, named data sets and feature scaling."""
