"""``report.html``: one page with no script and no link. Charts are SVG, so every name stays text."""
