"""The paper's algorithm: one clone jumps at a time, and pays its weight in copies."""
