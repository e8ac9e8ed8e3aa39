"""A controller's shield round a Gymnasium environment. It needs the extra `gym`."""

from collections.abc import Callable
from typing import Any, SupportsFloat

import numpy as np

try:
    import gymnasium
    from gymnasium import spaces
except ModuleNotFoundError as error:
    raise ModuleNotFoundError(
        'bddsynth.gym needs Gymnasium. In the clone of bddsynth: pip install ".[gym]"',
        name=error.name,
    ) from error

from .arrays import Array
from .errors import InputError, OutsideWinningSetError
from .model import grid
from .model.points import Point, as_point
from .model.problem import Model
from .model.situations import idle_input
from .synthesis.controller import Controller

__all__ = ["ShieldWrapper"]

ToPoint = Callable[[Any], Point]
ToAction = Callable[[Array], Any]


class ShieldWrapper(gymnasium.Wrapper, gymnasium.utils.RecordConstructorArgs):
    """An environment that passes a safe action on as it is, and replaces any other.

    Observations, rewards and spaces stay as they are. ``info["shield"]`` holds `intervened` and
    `recovering`, as the shield has them, and the episode's count of `interventions`. After a step
    it also has the `action` that was applied. The proof is about the model, so it holds only as far
    as the environment follows that.

    Parameters
    ----------
    env : gymnasium.Env
    controller : Controller
    to_state : callable, optional
        From an observation to the model's state. By default the observation is the state: a Box
        or a Discrete in the model's order, or a Dict by name.
    to_input : callable, optional
        From an action to the model's input. By default a Box action is the input, and the k-th
        action of a Discrete is the k-th input in the file's order, the first name varying fastest.
    to_action : callable, optional
        The way back, which goes with `to_input`. A Discrete needs none.
    attempts : int
        How many starts `reset` may draw to find one from which the shield has a safe input.

    Raises
    ------
    InputError
        If the spaces do not fit the model, or an input of the model is no action.
    """

    def __init__(
        self,
        env: gymnasium.Env,
        controller: Controller,
        *,
        to_state: ToPoint | None = None,
        to_input: ToPoint | None = None,
        to_action: ToAction | None = None,
        attempts: int = 1,
    ) -> None:
        if not isinstance(controller, Controller):
            raise InputError(f"expected a Controller, as `synthesize` gives, not {controller!r}")
        if not isinstance(attempts, int | np.integer) or attempts < 1:
            raise InputError(f"attempts must be a whole number of at least 1, not {attempts!r}")
        gymnasium.utils.RecordConstructorArgs.__init__(
            self, controller=controller, to_state=to_state, to_input=to_input, to_action=to_action,
            attempts=attempts, _disable_deepcopy=True,
        )  # fmt: skip
        gymnasium.Wrapper.__init__(self, env)
        self._model, self._shield, self._attempts = controller.model, controller.shield(), attempts
        self._to_state = to_state or _state_map(self._model, env.observation_space)
        self._to_input, self._to_action = _action_maps(
            self._model, env.action_space, to_input, to_action
        )
        self._state: Array | None = None
        self._interventions = 0

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Any, dict[str, Any]]:
        """Start the environment and the shield afresh.

        Raises
        ------
        OutsideWinningSetError
            If the shield has no safe input at any of the `attempts` starts.
        """
        self._state, self._interventions = None, 0
        for attempt in range(self._attempts):
            # A second seeding would draw the same start again.
            observation, info = self.env.reset(seed=None if attempt else seed, options=options)
            state = self._read(observation)
            self._shield.reset()
            try:  # Only the shield knows of all states that it can act in, so it is tried.
                self._shield(state, idle_input(self._model))
            except OutsideWinningSetError as error:
                refusal = error
                continue
            facts = self._facts() | {"intervened": False}
            self._shield.reset()
            self._state = state
            return observation, info | {"shield": facts}
        which = "the environment's start is not safe:"
        if self._attempts > 1:
            which = f"none of the environment's {self._attempts:,} starts was safe. In the last,"
        raise OutsideWinningSetError(
            f"{which} {refusal} Narrow the starts, or let reset draw more with `attempts`."
        )

    def step(self, action: Any) -> tuple[Any, SupportsFloat, bool, bool, dict[str, Any]]:
        """Apply the action, or else the allowed one that is nearest.

        Raises
        ------
        OutsideWinningSetError
            If no input is proved safe at the last observation. Then no step is taken.
        """
        if self._state is None:
            raise gymnasium.error.ResetNeeded("no episode has begun; call reset() before step()")
        try:
            applied = self._shield(self._state, self._to_input(action))
        except OutsideWinningSetError as error:
            raise OutsideWinningSetError(
                f"{error} The episode began safely, so unless it took an exit, the environment "
                "does not follow the model. Compare their equations, periods and disturbances."
            ) from None
        if self._shield.intervened:
            action = self._to_action(applied)
            self._interventions += 1
        observation, reward, terminated, truncated, info = self.env.step(action)
        self._state = self._read(observation)
        facts = self._facts() | {"action": action}
        return observation, reward, terminated, truncated, info | {"shield": facts}

    def _read(self, observation: Any) -> Array:
        """A copy, since an agent may write into its observation."""
        return as_point(self._model.observed, self._to_state(observation))

    def _facts(self) -> dict[str, Any]:
        return {
            "intervened": self._shield.intervened,
            "recovering": self._shield.recovering,
            "interventions": self._interventions,
        }


def _state_map(model: Model, space: spaces.Space) -> ToPoint:
    names = grid.labels_of(model.observed)
    if isinstance(space, spaces.Dict) and set(names) <= set(space.keys()):
        return lambda observation: np.hstack([np.ravel(observation[name]) for name in names])
    if space.shape is not None and np.prod(space.shape) == len(names):
        return np.ravel
    raise InputError(
        f"an observation in {space} is not the model's state ({', '.join(names)}). "
        "Give to_state, a function from an observation to the state."
    )


def _action_maps(
    model: Model, space: spaces.Space, to_input: ToPoint | None, to_action: ToAction | None
) -> tuple[ToPoint, ToAction]:
    if to_input and to_action:
        return to_input, to_action
    if isinstance(space, spaces.Discrete) and not to_action:
        return _discrete_maps(model, space, to_input)
    if isinstance(space, spaces.Box) and not (to_input or to_action):
        return _box_maps(model, space)
    raise InputError(f"for actions in {space}, give both to_input and to_action")


def _discrete_maps(
    model: Model, space: spaces.Discrete, to_input: ToPoint | None
) -> tuple[ToPoint, ToAction]:
    actions = range(int(space.start), int(space.start + space.n))
    if to_input is None and len(actions) != model.input_count:
        raise InputError(
            f"{space} has {len(actions):,} actions, but the model has {model.input_count:,} "
            "inputs. Give to_input, a function from an action to the input."
        )
    inputs = [
        as_point(model.inputs, to_input(action)) if to_input else model.input_at(number)
        for number, action in enumerate(actions)
    ]
    by_number = {grid.locate(model.inputs, own): a for a, own in zip(actions, inputs, strict=True)}
    by_number.pop(None, None)

    def input_of(action: Any) -> Array:
        if not space.contains(action):
            raise InputError(f"the action {action!r} is not in {space}")
        return inputs[int(action) - actions.start]

    def action_of(applied: Array) -> int:
        if (number := grid.locate(model.inputs, applied)) not in by_number:
            raise _no_action(model, applied, space)
        return by_number[number]

    for number in range(model.input_count):  # The shield may need any, so find a gap now.
        action_of(model.input_at(number))
    return input_of, action_of


def _box_maps(model: Model, space: spaces.Box) -> tuple[ToPoint, ToAction]:
    if space.low.size != len(model.inputs):
        names = ", ".join(grid.labels_of(model.inputs))
        raise InputError(
            f"an action in {space} is not the model's input ({names}). "
            "Give to_input and to_action, the functions between the two."
        )

    def action_of(applied: Array) -> Array:
        action = applied.astype(space.dtype).reshape(space.shape)
        is_cut = action.dtype.kind != "f" and (action.ravel() != applied).any()
        if is_cut or not space.contains(action):
            raise _no_action(model, applied, space)
        return action

    for end in (min, max):  # An environment clips what is out of range, and that is not proved.
        action_of(np.array([end(axis.values) for axis in model.inputs], dtype=float))
    return np.ravel, action_of


def _no_action(model: Model, applied: Array, space: spaces.Space) -> InputError:
    return InputError(
        f"the model's input ({grid.describe(model.inputs, applied)}) is no action in {space}, "
        "yet the shield may need it. Take it out of the model, or give to_input and to_action."
    )
