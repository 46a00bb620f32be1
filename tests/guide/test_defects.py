"""A defect in the state, which a good guide would keep for ever."""

import math

import numpy as np

import mpiclone
from mpiclone.guide.polishing import Effort
from mpiclone.guide.trainer import Trainer
from mpiclone.guide.training import FROM_NOTHING

GO, S = np.zeros(1, np.uint8), 1.0
EDGE = -math.sqrt(1 - math.exp(-2 * S))  # of a jam: the kink of the XXZ ferromagnet


@np.errstate(all="ignore")  # as in the learner
def test_a_guide_that_was_trained_on_two_jams_goes_on_from_one():
    keys = {"name": "exclusion", "p": 1, "q": 1, "L": 160, "particles": 80}
    model = mpiclone.make_study({"model": keys, "s": S}, simulate=False).model
    trainer, kind = Trainer(model, model.guide_families[:1]), model.space().initial.dtype
    one, two = (np.tile(np.repeat([1, 0], 80 // k), (1, k)).astype(kind) for k in (1, 2))
    training = trainer.begin(S, 0, np.zeros(0), two, "", GO)
    training.follow(FROM_NOTHING, two)
    trained = trainer.polished(training, training.judged(training.sample(32, 0.05), 0), Effort(0.4))
    # The trial of a large lattice is brief, and has a wide allowance in its error.
    brief = trained._replace(guide=trained.guide._replace(growth_error=1.0))
    mended = trainer.restarted(brief, np.concatenate([two, one]), Effort(0.4), GO)
    for guide, edges in ((trained.guide, 4), (mended.guide, 2)):
        assert abs(guide.growth - edges * EDGE) < 4 * guide.growth_error < 0.02
    assert trainer.restarted(mended, two, Effort(0.4), GO) is mended
