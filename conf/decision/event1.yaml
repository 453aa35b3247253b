# The 2009 Challenge's first event: exactly 5 of the 10 cases in test set A have an episode.
defaults: [default, _self_]
positives: 5
