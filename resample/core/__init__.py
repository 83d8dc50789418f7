"""What every other folder builds on. It knows nothing of resampling.

- Values: `value` (immutable records), `storage` and `old_paths` (their pickles), `display`, `tidy`.
- Public functions: `verbs` (their decorator), `checks` (of their arguments), `errors`, `warning`,
  `wording` and `tracebacks`.
- Data: `frames` and `columns` read it, and `messy_data` finds what a misread file has left in it.
- Arithmetic that several folders share: `arrays` and `quantiles`.
"""
