"""The corrections of a frame, and what they make of its cuts."""
