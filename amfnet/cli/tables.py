from amfnet.cli import options
from amfnet.errors import require_extra


def command(
    recipe: options.Recipe,
    output: options.Run = None,
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
) -> None:
    """Compute a recipe's twelve RT tables into OUTPUT/tables. Run it again to resume."""
    require_extra("train", "sasktran2")
    from amfnet.emulator.recipe import load_recipe
    from amfnet.rt.tables import build_tables

    folder = options.run_folder(recipe, output) / "tables"
    build_tables(load_recipe(recipe), folder, options.cores(workers), scheduler)
    print(f"The tables are in {folder}")
