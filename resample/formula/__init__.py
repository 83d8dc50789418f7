"""Formulas: from text and a DataFrame to design matrices. `binding.bind` runs stages 1 to 4.

1. `parsing` cuts the text into expressions, and expands the algebra of terms.
2. `resolution` decides what each name means: a column, a user's variable, or one of `functions`.
3. `used_columns` holds the columns in their complete rows, and `inspection` checks them.
4. `factors` gives each expression a `program`, a schema and its contrasts. They make a `design`.
5. In each resample the design learns its state, such as knots, and builds the matrix. `batched`
   does this for many resamples at once.
"""
