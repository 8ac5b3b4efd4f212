"""Arrays, frames and files, checked and reduced to summaries."""
