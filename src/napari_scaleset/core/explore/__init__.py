"""Working with a finished hierarchy: edits, measurements and views."""
