# How risks become the `predicted` and `alarm` columns.

# These two are stored with a model, so only `hypo train` can set them. They apply where every eligible time
# is a case. Listed cases get the threshold with the most sensitivity plus specificity.
# null is the task's own: 2 a day and 30 minutes for ahe; 24 a day and 5 minutes for ioh.
false_alarms_per_day: null  # The threshold is fitted to this rate on the training data's held-out risks.
silence_min: null           # After an alarm, the record sounds no other for this long.

# Call this many cases positive, the riskiest first, as the 2009 Challenge asked. A pair such as [10,16]
# keeps the threshold's count within those bounds. null uses the threshold alone.
positives: null
