"""The checks of what a build is given: axes, types, masks, frames and memory."""
