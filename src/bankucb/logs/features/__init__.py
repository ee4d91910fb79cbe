"""The columns of a customer table that need more than their own cells to become features."""
