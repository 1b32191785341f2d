"""The detector finds candidate objects: a network makes maps, and a score rates their tree."""
