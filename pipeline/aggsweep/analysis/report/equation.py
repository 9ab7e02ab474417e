"""The equations that a sweep solves, in words."""

from collections.abc import Sequence

from aggsweep.analysis.models import Model, in_words

_MOST_DOMAINS = 4


def equations(models: Sequence[Model]) -> list[str]:
    """A sentence for each form of the equation, or none if all runs solve the paper's."""
    if all(model == Model(has_field=model.has_field) for model in models):
        return []
    places: dict[str, dict[str, None]] = {}
    for model in models:
        places.setdefault(_equation(model), {})[in_words(model.domain)] = None
    who = "Some runs solve" if len(places) > 1 else "The runs solve"
    return [f"{who} {equation}, {_either(list(where))}." for equation, where in places.items()]


def _equation(model: Model) -> str:
    transport = "+ ∂ₓ(ρ v(ρ) (V − K′∗ρ))" if model.has_field else "− ∂ₓ(ρ v(ρ) K′∗ρ)"
    diffusion = "∂ₓₓA(ρ)" if model.diffuses else "0"
    bound = "a maximal density" if model.is_congested else "no maximal density"
    return f"∂ₜρ {transport} = {diffusion}, with {bound}"


def _either(places: list[str]) -> str:
    if len(places) > _MOST_DOMAINS:
        shown = _MOST_DOMAINS - 1
        places = [*places[:shown], f"on {len(places) - shown:,} other domains"]
    return ", or ".join(places)
