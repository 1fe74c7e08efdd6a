"""Ships sql/, migrations/ and jobs/ inside the package; the rest is in pyproject.toml."""

from setuptools import find_packages, setup

MOUNTED = ("sql", "migrations", "jobs")

setup(
    packages=[
        *find_packages(include=["spatialdb*"]),
        *(f"spatialdb.{name}" for name in find_packages(include=[f"{top}*" for top in MOUNTED])),
    ],
    package_dir={"spatialdb": "spatialdb", **{f"spatialdb.{top}": top for top in MOUNTED}},
    package_data={"": ["**/*.sql", "**/*.html", "**/*.css", "**/*.js", "py.typed"]},
)
