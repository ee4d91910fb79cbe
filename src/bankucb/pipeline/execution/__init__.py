"""Playing replicates on workers."""
