"""What the schemes are built from. Nothing here is public.

- What is drawn: `units` (rows or groups), `strata`, `copies` and `codes`.
- Samplers that several schemes share: `samples` and `windows`.
- Time: `time_order`, `time_spans` and `block_length`.
"""
