"""Every drawing and HTML report. Each is handed what it shows, and computes no result."""
