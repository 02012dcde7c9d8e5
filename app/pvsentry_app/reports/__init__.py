"""Reports as self-contained HTML or CSV, and the plots that they share with the desk."""
