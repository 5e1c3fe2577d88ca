"""Text, HTML, LaTeX and axes, from plain data. Each result describes itself in these terms."""
