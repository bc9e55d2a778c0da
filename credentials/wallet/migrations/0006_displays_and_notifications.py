from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [
        ("wallet", "0005_parties_and_askers"),
    ]

    operations = [
        migrations.AddField(
            model_name="authorizationrequest",
            name="has_details",
            field=models.BooleanField(db_default=False, default=False),
        ),
        migrations.AddField(
            model_name="credentialtype",
            name="display_json",
            field=models.TextField(blank=True, db_default="", default=""),
        ),
        migrations.AddField(
            model_name="offer",
            name="notification",
            field=models.CharField(
                blank=True,
                choices=[
                    ("credential_accepted", "Accepted by the wallet"),
                    ("credential_failure", "The wallet failed to store it"),
                    ("credential_deleted", "Discarded by the holder"),
                ],
                db_default="",
                default="",
                max_length=19,
            ),
        ),
        migrations.AddField(
            model_name="offer",
            name="notified_at",
            field=models.DateTimeField(null=True),
        ),
    ]
