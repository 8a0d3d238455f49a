"""The learned methods. Only `deep_q.py` and its learner need torch."""
