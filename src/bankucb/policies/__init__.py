"""One policy a file, behind the interface in `base`."""
