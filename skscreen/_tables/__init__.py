"""From users' frames to checked columns."""
