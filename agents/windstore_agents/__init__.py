"""Learners, and the aids that help any learner: features, action maps and reward shaping."""

from windstore_agents.aids.policy import aided_policy
from windstore_agents.wrappers import ActionMap, Features, ShapedReward, sb3_vec_env, with_aids

__all__ = ["ActionMap", "Features", "ShapedReward", "aided_policy", "sb3_vec_env", "with_aids"]
