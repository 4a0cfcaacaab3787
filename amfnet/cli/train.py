from pathlib import Path
from typing import Annotated

import typer

from amfnet._runtime.files import shipped
from amfnet.cli import options
from amfnet.errors import InputError, require_extra


def command(
    recipe: options.Recipe,
    more_experts: Annotated[list[str] | None, typer.Argument(hidden=True, metavar="")] = None,
    output: options.Run = None,
    tables: options.Tables = None,
    experts: Annotated[
        list[str] | None, typer.Option(metavar="NAME...", help="Retrain only these, such as high_rural_wide.")
    ] = None,
    start: Annotated[
        str | None, typer.Option("--from", metavar="WEIGHTS", help="Fine-tune this ONNX file, or 'shipped'.")
    ] = None,
    accelerator: options.Accelerator = "auto",
    devices: options.Devices = "1",
    precision: options.Precision = "32-true",
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
) -> None:
    """Make weights from a recipe: tables, experts, gate, ONNX file and model card. Run it again to resume."""
    if more_experts and not experts:
        raise InputError(f"unexpected argument '{more_experts[0]}'")
    require_extra("train")
    from amfnet.emulator.box_recipe import BoxRecipe, load_any_recipe

    content, folder = load_any_recipe(recipe), options.run_folder(recipe, output)
    if isinstance(content, BoxRecipe) and (experts or start):
        raise InputError("--experts and --from are for ozone weights; box weights are trained whole")

    from amfnet.experts.lightning import Hardware
    from amfnet.retrain.box_chain import train_box
    from amfnet.retrain.chain import Workplace, train

    hardware = Hardware(accelerator, devices, precision)
    place = Workplace(folder, tables or folder / "tables", hardware, options.cores(workers), scheduler)
    names = [name for text in [*(experts or []), *(more_experts or [])] for name in text.split(",")]
    origin = shipped("weights") / "amfnet.onnx" if start == "shipped" else Path(start) if start else None
    weights = (
        train_box(content, place) if isinstance(content, BoxRecipe) else train(content, place, names, origin)
    )
    print(f"The weights are in {weights}; {weights.with_name('model_card.md')} gives their errors.")
