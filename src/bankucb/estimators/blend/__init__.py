"""Several estimators as one, each weighted by how well it predicts rounds it has not seen."""
