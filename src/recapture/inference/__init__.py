"""The engines: optimiser, bootstrap and samplers. None of them knows any one model."""
