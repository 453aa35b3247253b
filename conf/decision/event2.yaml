# The 2009 Challenge's second event: 10 to 16 of the 40 cases in test set B have an episode.
defaults: [default, _self_]
positives: [10, 16]
