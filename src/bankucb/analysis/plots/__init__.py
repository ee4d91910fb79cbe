"""The drawing of figures from estimates that are already worked out."""
