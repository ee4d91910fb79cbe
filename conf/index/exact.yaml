# Exact search.
name: exact
