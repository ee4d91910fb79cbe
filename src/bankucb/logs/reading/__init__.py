"""From files and frames to one history."""
