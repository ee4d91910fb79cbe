"""Drawing finished estimates."""
