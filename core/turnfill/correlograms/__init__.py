"""From the frames of a scan to each pixel's intensity variation, envelope amplitude and height."""

from turnfill.correlograms.evaluation import Evaluation, evaluate, evaluate_array

__all__ = ["Evaluation", "evaluate", "evaluate_array"]
