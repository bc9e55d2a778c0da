from django.db import models


class Job(models.Model):
    kind = models.CharField(max_length=64)
    key = models.CharField(max_length=128)
    payload = models.JSONField(default=dict)
    run_at = models.DateTimeField(db_index=True)

    class Meta:
        constraints = [models.UniqueConstraint(fields=["kind", "key"], name="one_job_per_key")]

    def __str__(self) -> str:
        return f"{self.kind} {self.key}"
