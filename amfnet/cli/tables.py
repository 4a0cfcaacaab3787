from amfnet.cli import options
from amfnet.errors import require_extra


def command(
    recipe: options.Recipe,
    output: options.Run = None,
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
) -> None:
    """Compute a recipe's RT tables into OUTPUT/tables. Run it again to resume."""
    require_extra("train", "sasktran2")
    from amfnet.emulator.box_recipe import BoxRecipe, load_any_recipe
    from amfnet.rt.box_tables import build_box_tables
    from amfnet.rt.tables import build_tables

    content, folder = load_any_recipe(recipe), options.run_folder(recipe, output) / "tables"
    if isinstance(content, BoxRecipe):
        build_box_tables(content, folder, options.cores(workers), scheduler)
    else:
        build_tables(content, folder, options.cores(workers), scheduler)
    print(f"The tables are in {folder}")
