"""Reading a file's bytes into cells, with a module for each format."""
