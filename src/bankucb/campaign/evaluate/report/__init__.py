"""An evaluation in words, figures and files."""
