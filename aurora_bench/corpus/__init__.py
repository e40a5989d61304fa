"""Where speech and noise come from: one module a source, and downloads."""
