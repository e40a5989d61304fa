"""Why a system fails: its errors by word, speaker and condition, and its worst utterances with their audio."""
