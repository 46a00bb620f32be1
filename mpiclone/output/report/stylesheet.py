"""The style sheet of the report's page."""

CSS = """
:root { color-scheme: light; }
body {
  font: 16px/1.5 system-ui, sans-serif;
  color: #1b1b1b;
  max-width: 74rem;
  margin: 0 auto;
  padding: 1rem 1.25rem 4rem;
}
h1 { font-size: 1.6rem; margin: 0.5rem 0 0; }
h2 {
  font-size: 1.2rem;
  margin: 2.25rem 0 0.5rem;
  padding-bottom: 0.2rem;
  border-bottom: 1px solid #ccc;
}
h1, p, li { overflow-wrap: anywhere; }
a { color: #005a8f; }
sub { line-height: 0; }
.bar { text-decoration: overline; }
.note, figcaption { color: #555; font-size: 0.9rem; }
.warning { background: #fdf0e6; border-left: 4px solid #d55e00; padding: 0.5rem 0.75rem; }
.ok, .unreliable {
  font-size: 0.85rem;
  font-weight: 600;
  padding: 0.1rem 0.45rem;
  border-radius: 0.25rem;
}
.ok { background: #dff3ec; color: #005c43; }
.unreliable { background: #fbe3d2; color: #8f3300; }
.scroll, pre { overflow-x: auto; }
table { border-collapse: collapse; font-variant-numeric: tabular-nums; margin: 0.5rem 0; }
th, td {
  padding: 0.2rem 0.7rem;
  text-align: right;
  white-space: nowrap;
  border-bottom: 1px solid #e4e4e4;
}
th { font-weight: 600; border-bottom-color: #888; }
pre { background: #f5f5f5; padding: 0.75rem; font-size: 0.85rem; }
summary { cursor: pointer; margin-top: 2rem; }
.figures {
  display: grid;
  grid-template-columns: repeat(auto-fill, minmax(min(21rem, 100%), 1fr));
  gap: 1.5rem;
  margin-top: 1.25rem;
}
figure { margin: 0; break-inside: avoid; }
img { width: 100%; height: auto; display: block; }
@media (min-width: 48rem) {
  .wide { grid-column: span 2; }
}
@media (max-width: 30rem) {
  body { font-size: 15px; padding-inline: 0.75rem; }
  th, td { padding-inline: 0.4rem; }
  .wide img { width: 200%; }
}
"""
