"""The public names, and their signatures."""

import inspect

import resample as rs
import resample.testing as testing


def public_objects():
    """Map each public name, as a user writes it, to its object."""
    found = {}
    for name in rs.__all__:
        value = rs.splits.split.testing if name == "testing" else getattr(rs, name)
        if inspect.ismodule(value):
            found |= {f"{name}.{inner}": getattr(value, inner) for inner in value.__all__}
        else:
            found[name] = value
    return found | {f"resample.testing.{name}": getattr(testing, name) for name in testing.__all__}


def signature(value):
    """Write the arguments without their annotations. Most classes are not made by hand."""
    if inspect.isclass(value) and value is not rs.RStream:
        return ""
    full = inspect.signature(value)
    bare = [parameter.replace(annotation=parameter.empty) for parameter in full.parameters.values()]
    return str(full.replace(parameters=bare, return_annotation=full.empty))
