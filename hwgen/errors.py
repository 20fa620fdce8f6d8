"""The errors that hwgen raises on purpose, each with the exit status of its command."""


class HwgenError(Exception):
    """A failure whose message names the place, the cause and the way out."""

    exit_status = 1


class CheckError(HwgenError):
    """A check failed."""


class GoalError(HwgenError):
    """A goal of the spec cannot be met."""


class InputError(HwgenError, ValueError):
    """A spec, a file or an argument is wrong."""

    exit_status = 2


class ToolError(HwgenError):
    """A compiler, simulator or synthesis tool is missing."""

    exit_status = 3
