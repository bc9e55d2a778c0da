"""What import-linter cannot see of the layout."""

from collections import Counter

from tests.support.programs import ROOT

# Each does the same job wherever it stands.
SHARED_NAMES = {
    "__init__.py",
    "admin.py",
    "apps.py",
    "errors.py",
    "jobs.py",
    "middleware.py",
    "models.py",
    "openapi.py",
    "operations.py",
    "serializers.py",
    "urls.py",
    "views.py",
}


def test_no_two_files_with_different_jobs_share_a_name():
    packages = ("authority", "awala", "credentials", "orgs")
    files = [path for package in packages for path in (ROOT / package).rglob("*.py")]
    # Commands and migrations are found by their names.
    names = Counter(
        path.name
        for path in files
        if path.parent.name not in ("cli", "migrations") and "management" not in path.parts
    )
    assert {name for name, count in names.items() if count > 1} <= SHARED_NAMES
