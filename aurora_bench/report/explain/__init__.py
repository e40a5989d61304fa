"""Why a system fails: the page of `explain`, and the alignments that `score` shows."""
