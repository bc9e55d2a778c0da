from django.db import models


class ImportedRow(models.Model):
    """A row that `import_mongodb` has taken. It outlives the row, which so never comes back.

    In the collection `clashes`, it is a row that was refused for having the name of `row_id`.
    """

    # A digest of the collection and the row's id, since an import token's id is its secret.
    id = models.UUIDField(primary_key=True)
    collection = models.CharField(max_length=32)
    # The id as reports show it.
    label = models.CharField(max_length=64)
    # What it became here. Null if it was left out.
    row_id = models.UUIDField(null=True)
    # Only for an org: its name as the old server spelled it, by which other rows refer to it.
    org_name = models.TextField(null=True)  # noqa: DJ001
    content_sha256 = models.CharField(max_length=64)
    # The last run whose dump had it.
    run_id = models.UUIDField()

    class Meta:
        indexes = [
            models.Index(
                fields=["org_name"],
                condition=models.Q(org_name__isnull=False),
                name="imported_orgs_by_name",
            )
        ]

    def __str__(self) -> str:
        return f"{self.collection} {self.label}"
