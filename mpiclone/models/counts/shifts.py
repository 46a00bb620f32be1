"""A guide with a well at every site of a ring: ln h gains ln Σₖ exp(Σᵢ fᵢ xᵢ₊ₖ).

Each term holds a condensate at one site, and the sum lets it move on. This is not linear in θ = f.
Near any θ, its features are φ = ∂ ln h/∂θ.
"""

from typing import NamedTuple

import numpy as np

from mpiclone.models.counts.features import Flows, gradient_by_states
from mpiclone.models.counts.layout import Wells
from mpiclone.models.states import Floats, States


class Shifts(NamedTuple):
    field: Floats  # the θ near which the features are taken

    @property
    def size(self) -> int:
        return self.field.size

    def wells(self) -> Wells:
        sites = np.arange(self.size)
        fields = self.field[np.subtract.outer(sites, sites)]
        return Wells(self.size, fields, exponents=np.zeros(self.size), moved=np.zeros(self.size))

    def log_h(self, states: States) -> Floats:
        return np.logaddexp.reduce(states @ self.wells().fields, axis=1)

    def features(self, states: States) -> Floats:
        exponents = states @ self.wells().fields
        shares = np.exp(exponents - exponents.max(axis=1, keepdims=True))
        shares /= shares.sum(axis=1, keepdims=True)
        return np.fft.irfft(np.fft.rfft(shares).conj() * np.fft.rfft(states), self.size)

    def gradient(self, flows: Flows) -> Floats:
        return gradient_by_states(self, flows)
