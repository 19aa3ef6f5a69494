"""The cost of a term with its two derivatives, beside that of its special functions alone."""

import numpy as np
from scipy.special import ndtr

import spatext as sx
from benchmarks.measuring import best_time
from spatext.likelihood.terms import CHUNK
from spatext.processes.laws.base import Form, Order


def kernel_rows():
    rng = np.random.default_rng(0)
    log_z1, log_z2 = rng.gumbel(size=(2, CHUNK))
    a = rng.uniform(0.7, 2.5, CHUNK)
    w = a / 2 + (log_z2 - log_z1) / a
    u, minus_half_square = a - w, -w * w / 2

    def special_functions():
        return (
            ndtr(w),
            ndtr(u),
            np.exp(log_z1),
            np.exp(log_z2),
            np.exp(minus_half_square),
            np.log(a),
        )

    def nanoseconds(work):
        return best_time(work, 200) / CHUNK * 1e9

    floor, law = nanoseconds(special_functions), sx.Smith.law
    for form, label in [(Form.LOG_G12, "both exceed"), (Form.LOG_G1, "one exceeds")]:
        ours = nanoseconds(lambda form=form: law.evaluate(form, log_z1, log_z2, [a], Order.LINK))
        against = f"{floor:.1f} ns, special functions"
        yield f"Kernel, {label}", f"{ours:.1f} ns", against, f"{ours / floor:.2f}", "at most 2"
