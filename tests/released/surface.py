"""What a program can use of duoboost, one item a line.

`python -m tests.released.surface` prints the installed version's items, to pin a new release.
"""

import importlib
import inspect
import pkgutil

PACKAGES = ("duoboost", "duoboost_sim", "duoboost_hil", "duoboost_host")


def parameters(name, function):
    yield f"name {name}"
    try:
        given = inspect.signature(function).parameters.values()
    except (TypeError, ValueError):
        return
    for place, parameter in enumerate(given):
        by_place = parameter.kind is parameter.POSITIONAL_OR_KEYWORD
        yield f"argument {name}({parameter.name}{f' at {place}' if by_place else ''})"


def module_items(module_name, names=None):
    try:
        module = importlib.import_module(module_name)
    except ImportError:
        return
    for name in getattr(module, "__all__", ()) if names is None else names:
        if not hasattr(module, name):
            continue
        thing, whole = getattr(module, name), f"{module_name}:{name}"
        yield from parameters(whole, thing)
        if inspect.isclass(thing) and thing.__module__.startswith("duoboost"):
            for member, value in inspect.getmembers(thing):
                if member[0] != "_" and (inspect.isfunction(value) or isinstance(value, property)):
                    yield from parameters(f"{whole}.{member}", value)


def command_items(command, words):
    yield f"command {words}"
    for parameter in command.params:
        for flag in (*parameter.opts, *parameter.secondary_opts):
            if flag.startswith("-"):
                yield f"flag {words} {flag}"
    for name, child in getattr(command, "commands", {}).items():
        yield from command_items(child, f"{words} {name}")


def fixed_items():
    import typer

    from duoboost import settings
    from duoboost_hil import signals
    from duoboost_host import cli

    yield from command_items(typer.main.get_command(cli.build_app()), "duoboost")
    for row in settings.TABLE:
        yield f"setting {row.name}"
        yield from (f"choice {row.name} {i} {choice}" for i, choice in enumerate(row.choices))
    yield from (f"fault {code} {name}" for code, name in enumerate(signals.FAULTS))
    yield from (f"state {code} {name}" for code, name in enumerate(signals.STATES))
    yield from (f"signal {name}" for name in signals.UNITS)


def all_items():
    for package in PACKAGES:
        yield from module_items(package)
        for module in pkgutil.walk_packages(
            importlib.import_module(package).__path__, f"{package}."
        ):
            if "__main__" not in module.name and ".hardware." not in module.name:
                yield from module_items(module.name)
    yield from fixed_items()


def gone(released):
    names = {}
    for item in released:
        if item.startswith("name "):
            module, name = item[5:].split(":")
            names.setdefault(module, set()).add(name.split(".")[0])
    here = {
        *fixed_items(),
        *(item for module in names for item in module_items(module, names[module])),
    }
    return [item for item in released if item not in here]


if __name__ == "__main__":
    print("\n".join(all_items()))
