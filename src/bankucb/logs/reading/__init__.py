"""Reading files and frames of sends, and any exports of outcomes, into one history."""
