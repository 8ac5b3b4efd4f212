"""The wording and the layout of all reports, for the terminal, notebooks, CSV and LaTeX."""
