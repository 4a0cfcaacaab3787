"""From a recipe to weights: tables, experts, gate, export and model card in one resumable chain."""
