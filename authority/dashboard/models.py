from django.db import models


class DailyTally(models.Model):
    """A UTC day's credentials, as far as they have been counted from the audit log."""

    day = models.DateField(primary_key=True)
    issued = models.PositiveBigIntegerField(default=0)
    refused = models.PositiveBigIntegerField(default=0)
    counted_until = models.DateTimeField()

    def __str__(self) -> str:
        return self.day.isoformat()
