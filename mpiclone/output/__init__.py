"""Text, JSON, CSV, figures and the page."""
