"""Camera protocols on loopback and pseudo-terminals. They share no code with the drivers."""
