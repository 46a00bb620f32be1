"""From text as people type it to typed entries that know their lines. It knows no model."""
