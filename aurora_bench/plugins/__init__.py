"""Systems: what one is, loading a user's file, `--set`, and running stages with checks."""
