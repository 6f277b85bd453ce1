"""The models that are tried when the user names none."""
