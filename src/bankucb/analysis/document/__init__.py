"""The parts of a report, and their tables as console text, Markdown and LaTeX."""
