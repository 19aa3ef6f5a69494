"""A fit's figures, and the fit as one self-contained HTML page."""
