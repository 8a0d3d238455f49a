"""Table IV of the paper, and what it leaves open."""

from dataclasses import dataclass


@dataclass(frozen=True)
class LearningSettings:
    """The hyperparameters of all four learners."""

    episodes: int = 500
    batch_size: int = 32
    target_update_steps: int = 100
    discount: float = 0.9
    exploration: float = 0.1
    learning_rate: float = 0.01
    hidden_layers: tuple[int, ...] = (64, 32)
    memory_size: int = 2000
    success_memory_size: int = 2000
    # The paper trains at every step, which takes minutes on a processor.
    steps_per_update: int = 20
    # Keep the better of two episodes region by region. Applies to the local state only.
    merge_episodes: bool = True
