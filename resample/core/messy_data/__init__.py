"""Checks for what a spreadsheet or a misread file leaves in a frame, and their messages.

The rest of the package imports them from here, never from the files below.
"""

from resample.core.messy_data.misread_files import warn_of_shifted_columns, why_column_is_absent
from resample.core.messy_data.number_columns import warn_of_dates_as_numbers, warn_of_row_numbers
from resample.core.messy_data.spellings import folded, is_number, number_among, spelling_variants
from resample.core.messy_data.text_columns import (
    check_text,
    misread_as_text,
    refuse_numbers_as_text,
    warn_of_alphabetical_order,
    warn_of_variants,
)
from resample.core.messy_data.totals import warn_of_totals

__all__ = [
    "check_text",
    "folded",
    "is_number",
    "misread_as_text",
    "number_among",
    "refuse_numbers_as_text",
    "spelling_variants",
    "warn_of_alphabetical_order",
    "warn_of_dates_as_numbers",
    "warn_of_row_numbers",
    "warn_of_shifted_columns",
    "warn_of_totals",
    "warn_of_variants",
    "why_column_is_absent",
]
