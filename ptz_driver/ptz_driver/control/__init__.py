"""Moving one head safely, whatever its protocol. Nothing here starts a thread."""
