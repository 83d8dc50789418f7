"""What the candidates of a grid share, where their model follows scikit-learn's protocol."""
