"""Small tools that every layer shares. Nothing here knows what a policy does."""
