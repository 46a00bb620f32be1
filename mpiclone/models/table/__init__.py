"""A model of any kind whose states are all listed. A clone is the number of its state."""
