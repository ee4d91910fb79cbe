"""From bytes to cells, a file format a module."""
