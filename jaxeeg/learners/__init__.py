"""How a method is fitted and applied. All kinds of learner follow `base.Learner`."""
