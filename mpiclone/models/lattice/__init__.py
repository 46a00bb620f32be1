"""Sites that each hold a digit, and local rules that change them. Presets are such rules."""
