"""From expressions and a frame's column names to specifications. No value is read yet."""
