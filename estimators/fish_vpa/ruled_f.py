"""The F that a VPA's rules give, from the ages that they do not set. Arrays end in age."""

import jax.numpy as jnp

from estimators.fish_vpa.pooled import ratio
from estimators.fish_vpa.rules import Rules
from estimators.parts.fish.surveys import Stock
from stocks.population import Array


def in_other_years(rules: Rules, stock: Stock) -> Array:
    if not rules.by_heinke:
        return (rules.in_other_years * stock.f[..., None, :]).sum(axis=-1)
    return heinke(rules, stock)[..., None] * rules.in_other_years.sum(axis=1)


def in_last_year(rules: Rules, stock: Stock) -> Array:
    if rules.fixed:
        return rules.terminal.f * rules.in_last_year.sum(axis=1)
    return (rules.in_last_year * stock.f[..., None, :]).sum(axis=-1)


def heinke(rules: Rules, stock: Stock) -> Array:
    """ln(sum N[y,a] / sum N[y+1,a+1]) - M, where each age has its own M taken off."""
    chosen = rules.in_other_years[rules.oldest] > 0
    unfished = chosen * stock.numbers * jnp.exp(-stock.m)
    survivors = unfished * jnp.exp(-stock.f)
    return jnp.log1p(ratio((unfished - survivors).sum(axis=-1), survivors.sum(axis=-1)))
