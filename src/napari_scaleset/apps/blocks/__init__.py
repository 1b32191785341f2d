"""Images that do not fit in memory, built block by block."""

from ...features import Feature

FEATURE = Feature(functions={"build_blockwise": "apps.blocks.api:build_blockwise"})
