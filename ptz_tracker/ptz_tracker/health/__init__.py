"""Notices when pictures, boxes or tracks are not to be trusted."""
