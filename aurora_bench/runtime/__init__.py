"""The cache, pools of workers, and digests of the code."""
