"""From a user's policy and wrappers to one plain interface, `actor.Actor`."""
