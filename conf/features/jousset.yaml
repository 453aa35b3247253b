# Moments, median, MAD and robust slope of each signal in each window, and whether there was an episode.
jousset:
  signals: [hr, resp, sbp, dbp, map]
  windows_min: [30, 120]
  episode_memory_min: 600
