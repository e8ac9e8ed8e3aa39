"""Rings of rooms, as networks of parts."""

import bddsynth


def ring_tables(count, kinds=2, time="continuous"):
    def rate(k):
        left, right = f"T{(k - 1) % count}", f"T{(k + 1) % count}"
        loss = 0.01 + 0.002 * (k % kinds)
        return f"0.02*({left} - T{k}) + 0.01*({right} - T{k}) + {loss}*(out - T{k}) + 0.7*u{k}"

    rooms = range(count)
    return {
        "time": time,
        "sampling_time": 1,
        "states": {f"T{k}": {"range": [18, 22], "cells": 20} for k in rooms},
        "inputs": {f"u{k}": {"values": [0, 0.5, 1]} for k in rooms},
        "disturbances": {"out": {"range": [-2, 2]}},
        "dynamics": {f"T{k}": f"T{k} + " * (time == "discrete") + rate(k) for k in rooms},
        "costs": {
            "comfort": {"kind": "reference", "target": {f"T{k}": 20 for k in rooms}},
            "wear": {"kind": "switches"},
            "both": {"kind": "combined", "of": ["comfort", "wear"]},
        },
        "scenarios": {
            "night": {
                "start": {f"T{k}": 19.1 + 0.4 * (k % 5) for k in rooms} | {"u1": 1},
                "disturbances": {"out": "2*sin(t/7)"},
            }
        },
        "parts": {f"room{k}": {"states": [f"T{k}"], "inputs": [f"u{k}"]} for k in rooms},
    }


def ring(count, kinds=2, time="continuous", **changes):
    """A table in `changes` is laid over the ring's own."""
    tables = ring_tables(count, kinds, time)
    for name, change in changes.items():
        tables[name] = tables.get(name, {}) | change if change else change
    return bddsynth.build_model(**tables)


def house(time="continuous"):
    """With all that a controller may have to remember, and a part that has no input."""
    heater = {"values": [0, 0.5, 1]}
    draught = "0.05*(wind - 0.5)"
    dynamics = ring_tables(4, time=time)["dynamics"]
    return ring(
        4,
        time=time,
        clock={"period": 3},
        tables={"price": {"x": [0, 1, 2], "y": [1, 3, 2], "kind": "steps"}},
        states={"wall": {"range": [17, 23], "cells": 12}},
        inputs={
            "u0": heater | {"delay": 1},
            "u1": heater | {"dwell": 2},
            "u2": {"range": [0, 1], "step": 0.25, "continuous": True},
        },
        disturbances={"wind": {"range": [0, 1], "cells": 2, "measured": True}},
        dynamics={
            "T1": f"{dynamics['T1']} - {draught}",
            "T3": f"{dynamics['T3']} - {draught} + 0.02*u0 + 0.01*price(t)",
            "wall": "wall + " * (time == "discrete") + "0.8*(T0 - wall)",
        },
        safe={"constraints": ["T2 >= 18.3 and T3 <= 21.7 and wind <= 2"]},
        costs={"bill": "price(t)*(u0 + u1 + u2 + u3)/4 + 0.5"},
        scenarios={
            "night": {
                "start": {"T0": 20.1, "T1": 20.1, "T2": 19.1, "T3": 20.5, "wall": 20.1, "u1": 1},
                "disturbances": {"out": "2*sin(t/7)", "wind": "sin(t/3)^2"},
            }
        },
        parts={"wall": {"states": ["wall"]}},
    )
