"""YAML recipes and the Pipelines that they describe."""
