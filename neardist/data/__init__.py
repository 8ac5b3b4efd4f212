"""Arrays and frames, checked and reduced to rows and summaries."""
