"""What a learner should have learned: true values, the whole MDP, logs and diagnoses."""
