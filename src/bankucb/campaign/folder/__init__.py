"""A campaign's folder: its keys, its people, and a record of the waves that were assigned."""
