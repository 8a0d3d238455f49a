"""What to draw, as plain shapes. The markers node turns them into messages."""
