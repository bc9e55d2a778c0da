from django.db import migrations, models

import authority.database


class Migration(migrations.Migration):
    initial = True

    dependencies = []

    operations = [
        migrations.CreateModel(
            name="Heartbeat",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("at", models.DateTimeField()),
            ],
        ),
        migrations.CreateModel(
            name="Job",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("kind", models.CharField(max_length=64)),
                ("key", models.CharField(max_length=128)),
                ("payload", models.JSONField(default=dict)),
                ("lane", models.BigIntegerField(default=0)),
                ("run_at", models.DateTimeField()),
                ("is_ready", models.BooleanField(default=False)),
                ("revision", models.UUIDField(default=authority.database.new_id)),
                ("lease", models.UUIDField(null=True)),
                ("leased_until", models.DateTimeField(null=True)),
                ("attempts", models.PositiveIntegerField(default=0)),
                ("last_error", models.TextField(blank=True)),
            ],
            options={
                "indexes": [
                    models.Index(
                        condition=models.Q(("is_ready", False)),
                        fields=["run_at"],
                        name="waiting_jobs",
                    ),
                    models.Index(
                        condition=models.Q(("is_ready", True)),
                        fields=["kind", "lane", "run_at"],
                        name="ready_jobs",
                    ),
                ],
                "constraints": [
                    models.UniqueConstraint(fields=("key", "kind"), name="one_job_per_key")
                ],
            },
        ),
    ]
