import django.db.models.deletion
import django.utils.timezone
from django.db import migrations, models

import authority.database


class Migration(migrations.Migration):
    initial = True

    dependencies = [
        ("orgs", "0001_initial"),
    ]

    operations = [
        migrations.CreateModel(
            name="AcceptedMessage",
            fields=[
                ("digest", models.CharField(max_length=64, primary_key=True, serialize=False)),
            ],
        ),
        migrations.CreateModel(
            name="BundleRequest",
            fields=[
                (
                    "id",
                    models.UUIDField(
                        default=authority.database.new_id,
                        editable=False,
                        primary_key=True,
                        serialize=False,
                    ),
                ),
                ("start_at", models.DateTimeField()),
                ("peer_id", models.TextField(blank=True)),
                ("pda_base64", models.TextField(blank=True)),
                (
                    "created_at",
                    models.DateTimeField(default=django.utils.timezone.now, editable=False),
                ),
                (
                    "key",
                    models.OneToOneField(
                        on_delete=django.db.models.deletion.CASCADE,
                        related_name="bundle_request",
                        to="orgs.memberkey",
                    ),
                ),
            ],
            options={
                "constraints": [
                    models.CheckConstraint(
                        condition=models.Q(
                            models.Q(("peer_id", ""), models.Q(("pda_base64", ""), _negated=True)),
                            models.Q(models.Q(("peer_id", ""), _negated=True), ("pda_base64", "")),
                            _connector="OR",
                        ),
                        name="request_has_one_way_back",
                    )
                ],
            },
        ),
    ]
