"""Factors, in patsy's sense: single expressions, with their programs, schemas and contrasts."""
