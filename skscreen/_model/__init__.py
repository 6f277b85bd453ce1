"""What was learned, as plain arrays. It scores, explains and stores itself, and never learns."""
