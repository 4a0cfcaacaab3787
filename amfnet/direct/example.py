"""``python -m amfnet.direct.example FOLDER``: simulated collocations to try the one-step network on."""

import typer

from amfnet.onestep.example import main

if __name__ == "__main__":
    typer.run(main)
