"""Formulas: from text and a DataFrame to design matrices."""
