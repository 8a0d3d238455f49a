"""One module per subcommand. Each imports its heavy parts only when it runs."""
