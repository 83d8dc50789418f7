"""How good is the model?

Each file here holds verbs, but for `results`, which holds what they return. Their parts are in
the folders `scorers`, `uncertainty` and `curve_parts`.
"""
