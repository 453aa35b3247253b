# How risks become the `predicted` column.

# Call this many cases positive, the riskiest first, as the 2009 Challenge asked. A pair such as [10,16]
# keeps the threshold's count within those bounds. null uses the threshold alone.
positives: null
