"""The ways in which a step can fail. All blocks of a run raise the same one together."""


class StepFailed(Exception):
    """The message is the cause. A shorter step may still succeed."""


class FormulaFailed(StepFailed):
    """A user's formula is not finite, or is a rate below 0. The message has its key and place."""


class NoConvergence(StepFailed):
    """Newton's method found no solution for the named `fields`."""

    def __init__(self, *fields: str) -> None:
        super().__init__(*fields)
        self.fields = fields

    def __str__(self) -> str:
        keys = " and ".join(f"chemicals.{field}" for field in self.fields)
        return f"no solution was found for {keys}"


class StepTooShort(StepFailed):
    """The step has fallen into the round-off of the time.

    Either the last try failed with a `cause`, or the error of one `field` kept it short.
    """

    def __init__(self, step: float, cause: StepFailed | None, field: str, time: float) -> None:
        super().__init__(step, cause, field, time)
        self.step, self.cause, self.field, self.time = step, cause, field, time

    def __str__(self) -> str:
        because = f" ({self.cause})" if self.cause else ""
        return f"the step fell to {self.step:.2g}, too short to advance the time{because}"
