template: short.ipynb
paper: {species: test fish, survey: simulated survey}
data: {sets: simulated_sets.csv, columns: {year: year, catch: catch}}
