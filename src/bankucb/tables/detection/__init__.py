"""Detecting a table's header, the order of its dates, and the columns that are not features."""
