"""An exported controller, compiled and called."""

import ctypes
import subprocess

import numpy as np

import bddsynth

STRICT = "-std=c99 -O2 -Wall -Wextra -Wconversion -Wshadow -pedantic -Werror -nostdlib"
OK, OUTSIDE, BAD_PREVIOUS, ARRIVED, LEFT, BAD_WANTED, RECOVERING = range(7)


class Memory(ctypes.Structure):
    _fields_ = [
        ("leg", ctypes.c_ulong),
        ("rounds", ctypes.c_ulong),
        ("arrived", ctypes.c_int),
        ("credit", ctypes.c_int64),
        ("has_begun", ctypes.c_int),
        ("kept", ctypes.c_ulong * 32),
    ]


class Device:
    def __init__(self, subject, folder, flags=""):
        self.size = bddsynth.write_export(subject, "c", folder / "my ctrl.c").size
        command = [
            "cc",
            *STRICT.split(),
            *flags.split(),
            "-shared",
            "-fPIC",
            "my ctrl.c",
            "-o",
            "ctrl.so",
        ]
        subprocess.run(command, cwd=folder, check=True)
        self.library, self.credit = ctypes.CDLL(str(folder / "ctrl.so")), ctypes.c_double(0)
        self.extra = (
            [ctypes.byref(self.credit)] if getattr(subject, "credit", None) is not None else []
        )

        model = getattr(subject, "controller", subject).model
        if model.goal.regions or model.memory or model.hold > 1:
            self.memory = Memory(7, 7, 7, 7)
            self.extra = [ctypes.byref(self.memory)]
            self.library.my_ctrl_reset(*self.extra)

    def __call__(self, state, previous, function="control"):
        result = doubles([np.nan] * len(previous))
        status = getattr(self.library, f"my_ctrl_{function}")(
            doubles(state), doubles(previous), result, *self.extra
        )
        return status, list(result)


def doubles(values):
    return (ctypes.c_double * len(values))(*values)
