"""What the schemes are built from. Nothing here is public.

- What is drawn: `units` (rows or groups), `strata`, `copies` and `codes`.
- Samplers that several schemes share: `samples`, `windows`, `listed` and `index_matrix`.
- Time: `time_order`, `time_spans` and `block_length`.
- `declared_bootstraps` checks the claim of `manual_rset(bootstrap=True)`.
"""
