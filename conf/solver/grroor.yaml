# GRROOR, as docs/method.md describes it. Most tables need no setting.
name: grroor
_target_: grroor.selectors.grroor.GRROOR

# Worth tuning
label_weight: 0.25 # 0 counts a label by its variance, 1 counts all labels alike
ridge: auto # the penalty of the forward steps; auto is 0.3 for yes-or-no labels, else chosen on folds
density_weight: 0.0 # discounts features that are mostly one value

# The terms
degree: auto # of each feature's polynomials of its ranks; null is the column itself
max_pairs: 32 # products and differences of two features that may join; 0 seeks none
whiten: true # allow for rows that share a group or are close in time
unknown_labels: recover # recover | zero

# The order
significance: 0.01 # the chance that any noise passes as signal; null tests nothing
copy_threshold: 0.9 # the squared correlation from which a feature is a copy; null for none
score_by: forward # forward | coefficients | theta
forward_target: labels # labels | latent
row_weight: 0.5 # divides a row's labels by their number to this power

# The objective
alpha: 1.0 # label reconstruction
lam: 1.0 # feature redundancy
eta: 0.3 # graph smoothness
beta: 10.0 # label relevance
n_components: null # c: a count, a fraction of the labels, or null for half of them within 2..40
scale: 2.0 # term length in units of |HY|; null keeps the columns' lengths
label_relevance: floored # floored | clipped | indefinite | similarity

# The graph
n_neighbors: 5
sigma2: null # heat-kernel width; null takes it from the data
graph: auto # auto | exact | approximate; auto is exact up to 20,000 rows

# The rounds
init: spectral # spectral | random
reorient: true # a feature without weight may change sign, to enter again
max_iter: 30
tol: 1.0e-2
max_rows: 20000 # the rounds of a taller table use a sample; null uses all rows

grid:
  label_weight: [0.0, 0.25, 0.5]
  ridge: [0.1, 0.3, 1.0]
  density_weight: [0.0, 0.25]
