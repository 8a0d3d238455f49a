"""The learned methods. Only `deep_q.py` imports torch."""
