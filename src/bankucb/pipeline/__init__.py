"""From a config to stored results: plan the cells, run what is missing, report."""
