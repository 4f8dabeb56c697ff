"""Work on the joblib backend that the caller configured. Nothing here knows what the work is."""
