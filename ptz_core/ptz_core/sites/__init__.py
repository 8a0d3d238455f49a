"""The site file: its keys, its checks, and the `Site` that it loads into."""
