"""A model that is a user's Python file."""
