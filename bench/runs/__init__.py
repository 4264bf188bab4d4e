"""Running tasks, here or elsewhere, and keeping what they give."""
