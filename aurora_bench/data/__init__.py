"""Protocol files, and the way from a protocol to mixed audio."""
