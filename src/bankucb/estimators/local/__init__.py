"""AutoKNN's model: kriging among nearest neighbours, in a learned metric."""
