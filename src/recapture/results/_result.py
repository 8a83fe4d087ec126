"""What every result can do. The layers above do the work, and are imported when it is asked for."""

from os import PathLike


class Result:
    """The parent of all results."""

    def save(self, path: str | PathLike[str]) -> None:
        """Write it with its data, model, options and seed, for `recapture.load`.

        The file is written whole or not at all. Any name will do; `.rcap` is usual.
        """
        from recapture.saving._archive import save

        save(self, path)

    def export(self, path: str | PathLike[str], table: str | None = None) -> None:
        """Write tables for a spreadsheet, or draws for ArviZ.

        Args:
            path: `.csv` for the main table, `.xlsx` for a sheet of each table and one of the notes,
                or `.nc` for a posterior's draws as NetCDF.
            table: The name of the one table to write, such as "derived".
        """
        from recapture.reporting._export import export

        export(self, path, table)

    def _repr_html_(self) -> str:
        from recapture.reporting._notebook import as_html

        return as_html(self)
