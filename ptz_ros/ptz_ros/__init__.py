"""Start-up, diagnostics and message conversion shared by the PTZ network nodes."""
