"""What a survey's rows and catch rates are called."""

from cpuekit.parameters.schema import Parameters


def set_noun(parameters: Parameters) -> str:
    trawl = parameters.template == "stratified_trawl" or "trawl" in parameters.paper.survey.lower()
    return "tow" if trawl and not parameters.diel else "set"


def effort_unit(parameters: Parameters) -> str:
    unit, columns = parameters.data.effort_unit, parameters.data.columns.effort
    if unit.label or not columns:
        return unit.label or set_noun(parameters)
    return f"{'unit' if unit.size == 1 else f'{unit.size:g} units'} of {' × '.join(columns)}"


def cpue_unit(parameters: Parameters, of_sets: bool = False) -> str:
    """The unit of the observations' CPUE, or of the sets' own. They differ when cells hold total catch."""
    per_cell = parameters.aggregate and parameters.aggregate.cpue == "total" and not of_sets
    return f"{parameters.paper.catch_unit or 'catch'} per {'cell' if per_cell else effort_unit(parameters)}"
