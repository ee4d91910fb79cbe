"""Checks that warn of faults in a log. `suite` runs them for every command."""
