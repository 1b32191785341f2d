"""What the options do to the pixels before there are leaves."""
