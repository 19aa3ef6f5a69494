"""The `spatext` command: arguments to calls.

A command is a module with ``add_arguments(parser)`` and ``run(args) -> int``. Modules here import
numerical libraries inside functions only, so that ``spatext --help`` answers at once.

    program                                   the parser, and the exit status
    demo, info, fit, simulate, study          the commands; local is ``fit --local``
    data_flags, process_flags, model_flags    flags that commands share, and what they build
    values                                    the values that flags take
    messages, output                          standard error; results as JSON or NetCDF
"""

from spatext.cli.program import main

__all__ = ["main"]
