"""The paper's figures, and our values beside its own."""
