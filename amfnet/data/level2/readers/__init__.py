"""Readers of level-2 products: one module for each. Every ``ProductReader`` defined here is used."""
