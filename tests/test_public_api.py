"""The public names, arguments and flags. Programs rely on each line of public_api.txt.

After adding to them, run `python -m tests.test_public_api > tests/public_api.txt`. The diff may
add lines and optional arguments, and nothing else.
"""

import enum
import inspect
from pathlib import Path

import typer

import milp_pricing as mp
from milp_pricing.cli import app


def signature(function):
    parameters = inspect.signature(function).parameters.values()
    bare = [p.replace(annotation=p.empty) for p in parameters if p.name != "self"]
    return str(inspect.Signature(bare))


def class_lines(name, cls):
    if issubclass(cls, BaseException):
        yield f"{name}({', '.join(base.__name__ for base in cls.__bases__)})"
    elif issubclass(cls, enum.Enum):
        yield from (f"{name}.{member.name} = {member.value}" for member in cls)
    else:
        yield name + signature(cls)
        fields = getattr(cls, "__dataclass_fields__", ())
        for key, member in inspect.getmembers(cls):
            if not key.startswith("_") and key not in fields and not hasattr(tuple, key):
                yield f"{name}.{key}{signature(member) if callable(member) else ''}"


def module_lines(prefix, module):
    for key in sorted(module.__all__):
        name, member = f"{prefix}.{key}", getattr(module, key)
        if inspect.ismodule(member):
            yield from module_lines(name, member)
        elif inspect.isclass(member):
            yield from class_lines(name, member)
        else:
            yield name + (signature(member) if callable(member) else "")


def public_lines():
    yield from module_lines("mp", mp)
    for name, command in typer.main.get_command(app).commands.items():
        for parameter in command.params:
            yield f"milp-pricing {name} {' '.join([*parameter.opts, *parameter.secondary_opts])}"


def test_the_public_interface_is_as_pinned():
    pinned = Path(__file__).with_name("public_api.txt").read_text("utf-8").splitlines()
    assert list(public_lines()) == pinned


if __name__ == "__main__":
    print(*public_lines(), sep="\n")
