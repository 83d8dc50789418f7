"""From a formula's text to its expressions and terms, before any data is seen."""
