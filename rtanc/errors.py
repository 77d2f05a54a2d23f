"""The failures that rtanc reports. Each message names its cause, then the remedy."""


class RtancError(Exception):
    """Base of every expected failure."""

    exit_status = 1


class InputError(RtancError, ValueError):
    """A file, option or argument that cannot be used."""

    exit_status = 2


class DeviceError(RtancError):
    """The audio system is missing, refused the stream, or stopped answering."""


class RigError(RtancError):
    """The duct and its wiring did not behave as control or a measurement needs."""


class AbsentDeviceError(InputError):
    """The device is unplugged, or another program holds it. It may be there on a later try."""


class BufferingError(DeviceError):
    """The device is there, but refuses this buffering or cannot keep up with it."""


class LastingRigError(RigError):
    """An unattended run has tried a faulty rig often enough. Its status stops a service."""

    exit_status = 3
