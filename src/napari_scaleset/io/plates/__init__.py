"""Exports of screening microscopes, which write a file for each channel, slice and time."""
