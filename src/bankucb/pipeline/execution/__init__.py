"""Running the missing replicates on workers."""
