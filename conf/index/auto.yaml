# Whichever index is faster at the size of each arm.
name: auto
