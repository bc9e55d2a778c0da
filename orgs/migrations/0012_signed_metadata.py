from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [
        ("orgs", "0011_keys_registered_while_suspended"),
    ]

    operations = [
        migrations.AddField(
            model_name="org",
            name="signed_metadata",
            field=models.BooleanField(db_default=False, default=False),
        ),
    ]
