# Numeric columns of the cases table, by lower-case name. One that the table lacks is missing.
demographics:
  columns: [age, gender, weight]
