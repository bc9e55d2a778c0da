"""Attestations, copied claims and API scopes, stored so that a replica of 1.1.0 refuses them."""

from typing import Any

from django.db import migrations, models

from authority.db.migrating import check_changed_rows

ATTESTATION = "1.2.840.113556.1.8000.2554.42117.38862.12228.19296.35005.8929962.8921021"


def move_lifetimes(apps: Any, schema_editor: Any) -> None:
    """An earlier release took this OID like any other."""
    specs = apps.get_model("credentials", "SignatureSpec").objects.filter(service_oid=ATTESTATION)
    specs.update(ttl_seconds_since_1_2=models.F("ttl_seconds"), ttl_seconds=0)


class Migration(migrations.Migration):
    dependencies = [
        ("credentials", "0002_spec_names_and_edits"),
        ("orgs", "0011_keys_registered_while_suspended"),
    ]

    operations = [
        migrations.AddField(
            model_name="signaturespec",
            name="api_scopes",
            field=models.JSONField(editable=False, null=True),
        ),
        migrations.AddField(
            model_name="signaturespec",
            name="copy_claims",
            field=models.JSONField(editable=False, null=True),
        ),
        migrations.AddField(
            model_name="signaturespec",
            name="ttl_seconds_since_1_2",
            field=models.PositiveIntegerField(editable=False, null=True),
        ),
        migrations.RunPython(move_lifetimes),
        migrations.RunPython(check_changed_rows),
        migrations.AddConstraint(
            model_name="signaturespec",
            constraint=models.CheckConstraint(
                condition=models.Q(
                    models.Q(("ttl_seconds", 0), ("ttl_seconds_since_1_2__isnull", False)),
                    models.Q(
                        ("api_scopes__isnull", True),
                        ("copy_claims__isnull", True),
                        models.Q(("service_oid", ATTESTATION), _negated=True),
                    ),
                    _connector="OR",
                ),
                name="newer_spec_is_refused_by_1_1",
            ),
        ),
        migrations.AddConstraint(
            model_name="signaturespec",
            constraint=models.CheckConstraint(
                condition=models.Q(
                    ("service_oid", "1.3.6.1.4.1.58708.3.0"),
                    models.Q(("api_scopes__isnull", True), ("service_oid", ATTESTATION)),
                    models.Q(("api_scopes__isnull", True), ("copy_claims__isnull", True)),
                    _connector="OR",
                ),
                name="spec_options_fit_its_service",
            ),
        ),
    ]
