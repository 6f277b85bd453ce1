"""Users' own estimators: what they are given, and how they are fitted."""
