"""A sparse model of stormpy's, with its labels and rewards."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from fractions import Fraction
from functools import partial
from typing import Any

import numpy as np

from cwaudit._errors import InputError
from cwaudit.files.array import Array, Listing, Term
from cwaudit.files.chains.prism import numbers_of
from cwaudit.files.limits import check_chain
from cwaudit.files.origin import Origin
from cwaudit.files.vocabulary import array_of


def from_storm(model: Any, origin: Origin) -> Array:
    holds = numbers_of(model.model_type.name, origin)
    if not model.is_sparse_model or model.supports_parameters or model.supports_uncertainty:
        raise InputError(
            f"{origin} is symbolic, or has parameters or intervals; build it as a sparse chain of numbers."
        )
    n, matrix = model.nr_states, model.transition_matrix
    check_chain(n, matrix.nr_entries, origin)

    def numbers(values: Iterable[Any]) -> Array:
        if not model.is_exact:
            return Array(origin.name, origin.source, np.fromiter(values, float))
        fractions = [Fraction(str(x)) for x in values]
        return array_of(fractions, (len(fractions),), origin)

    def terms(name: str, reward: Any) -> Iterator[Term]:
        """An action's reward is earned at each jump."""
        if reward.has_transition_rewards:
            raise InputError(
                f"{origin}: {name} rewards transitions; call reduce_to_state_based_rewards() first."
            )
        if reward.has_state_rewards:
            yield Term(np.arange(n), (numbers(reward.state_rewards),))
        if reward.has_state_action_rewards and holds == "rate":
            yield Term(rows, (numbers(np.array(reward.state_action_rewards)[rows]), rates))
        elif reward.has_state_action_rewards:
            yield Term(np.arange(n), (numbers(reward.state_action_rewards),))

    rows = np.repeat(np.arange(n), [len(matrix.get_row(state)) for state in range(n)])
    columns = np.fromiter((x.column for x in matrix), np.intp)
    rates = numbers(x.value() if callable(x.value) else x.value for x in matrix)  # a method until stormpy 2
    labels = {
        x: np.fromiter(model.labeling.get_states(x), np.intp) for x in sorted(model.labeling.get_labels())
    }
    rewards = {name or "1": partial(terms, name, x) for name, x in model.reward_models.items()}
    return replace(rates, listing=Listing(n, rows, columns, True, holds, labels, rewards))
