"""Names of earlier releases, and what each is today."""

MOVED = {
    "belief:USUAL_HEIGHT": 1.72,
    "belief:Belief.evident": "significant",
    "belief:Belief.given": "conditioned",
    "belief:Belief.loosened": "inflated",
    "fit:judge": "evaluate",
}
