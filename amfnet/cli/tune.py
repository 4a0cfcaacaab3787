from pathlib import Path
from typing import Annotated

import typer

from amfnet.cli import options
from amfnet.errors import require_extra


def command(
    recipe: options.Recipe,
    output: options.Run = None,
    tables: options.Tables = None,
    trials: Annotated[int, typer.Option(min=1, help="Trials in all, those of earlier runs included.")] = 20,
    steps: Annotated[
        int | None,
        typer.Option(min=1, help="Training steps of a trial.", show_default="the recipe's scout_steps"),
    ] = None,
    slowdown: Annotated[
        float, typer.Option(min=0.1, help="Allowed ONNX time, over that of the recipe.")
    ] = 1.2,
    accelerator: options.Accelerator = "auto",
    precision: options.Precision = "32-true",
    workers: options.Workers = None,
) -> None:
    """Search for a network and a learning rate, and write OUTPUT/recipe.toml. Run it again to resume."""
    require_extra("train")
    from amfnet._runtime.files import refuse_to_overwrite
    from amfnet.emulator.recipe import load_recipe
    from amfnet.experts.lightning import Hardware
    from amfnet.retrain.chain import Workplace
    from amfnet.retrain.search import RECIPE_FILE, tune

    content, folder = load_recipe(recipe), options.run_folder(recipe, output)
    refuse_to_overwrite([folder / RECIPE_FILE], [Path(recipe)])
    place = Workplace(
        folder, tables or folder / "tables", Hardware(accelerator, 1, precision), options.cores(workers)
    )
    ended = tune(content, place, trials, steps or content.training.scout_steps, slowdown)
    print(ended.to_string(index=False, na_rep="pruned", float_format="%.4g"))
    print(f"The chosen recipe is {folder / RECIPE_FILE}; the report is {folder / 'report.html'}")
