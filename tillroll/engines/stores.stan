// Log sales on log payroll, with area and industry effects, written from sufficient statistics: no loop over stores.
// Given the three scales and the breakpoints the model is linear and normal. So the sampler sees those alone, with
// every coefficient integrated out, and the coefficients are drawn afterwards from their exact conditional.
// The columns are: K hinges, intercept, slope, D industry contrasts, and last log sales less the prior's line.
data {
  int<lower=1> N;
  int<lower=0> A;  // area coefficients, in a basis where they are independent in both the prior and the data
  int<lower=0> D;
  int<lower=0> K;  // breakpoints
  int<lower=1> B;  // bins of payroll, on which hinges act
  matrix[3 + D, 3 + D] gram;  // the products of the columns that are not hinges
  matrix[A, 3 + D] area_gram;  // and their products with the areas' columns
  vector[A] area_squares;
  vector[B] bin_x;
  vector[B] bin_n;
  matrix[2, B] bin_line;  // gives the coordinates of a hinge's straight part, which is taken out of it
  matrix[3 + D, B] bin_gram;  // gives the products of what is left with the other columns
  matrix[A, B] bin_area;
  vector[2] line_sd;
  vector[K] break_mean;
  vector[K] break_sd;
  real sigma_guess;
  int<lower=0> G;  // areas of the model of zero sales; 0 leaves it out
  int<lower=0> H;
  matrix[G, H] zero_basis;
  vector[H] zero_information;
  vector[H] zero_score;
  real zero_guess;
  real zero_spread;
  vector[G] zeros;
  vector[G] stores;
}
transformed data {
  int C = 3 + D;
  int P = K + 2 + D;
  matrix[C, A] gram_area = area_gram';
  matrix[C * C, A] area_products;
  for (a in 1:A) area_products[:, a] = to_vector(gram_area[:, a] * area_gram[a]);
}
parameters {
  real sigma_raw;
  real<lower=0> sigma_area;
  vector<lower=0>[D > 0] sigma_industry;
  vector[K] break_raw;
  vector[G > 0 ? 2 : 0] zero_top;  // the level, and the scale with either sign
  vector[H] zero_raw;
}
transformed parameters {
  real sigma = 0.01 + sigma_guess * exp(sigma_raw / sqrt(2.0 * N));
  vector[K] breakpoint = break_mean + break_sd .* break_raw;
  // Each area coefficient of zero sales is sampled about where its prior and the data roughly put it, on that scale.
  vector[H] zero_effect;
  vector[G] zero_odds;
  if (G > 0) {
    vector[H] sd = inv_sqrt(1 + square(zero_top[2]) * zero_information);
    zero_effect = sd .* (zero_raw + zero_top[2] * (sd .* zero_score));
    zero_odds = zero_guess + zero_spread * zero_top[1] + zero_basis * (zero_top[2] * zero_effect);
  }
}
model {
  real ratio = square(sigma / sigma_area);
  vector[A] shrunk = inv(area_squares + ratio);
  matrix[C, C] plain = gram;
  matrix[P + 1, P + 1] products;
  vector[P + 1] prior_sd = append_row(append_row(rep_vector(1, K), line_sd), rep_vector(1, D + 1));
  if (D > 0) prior_sd[(K + 3):P] = rep_vector(sigma_industry[1], D);
  if (A > 0) {
    plain -= to_matrix(area_products * shrunk, C, C);
    target += 0.5 * (sum(log(shrunk)) + A * log(ratio));
  }
  products[(K + 1):, (K + 1):] = plain;
  if (K > 0) {
    array[K] vector[B] hinge;
    array[K] vector[2] straight;
    array[K] vector[A] across;
    for (k in 1:K) {
      vector[C] side;
      hinge[k] = fmax(bin_x - breakpoint[k], 0);
      straight[k] = bin_line * hinge[k];
      side = bin_gram * hinge[k];
      if (A > 0) {
        across[k] = bin_area * hinge[k];
        side -= gram_area * (shrunk .* across[k]);
      }
      products[(K + 1):, k] = side;
      products[k, (K + 1):] = side';
      for (j in 1:k) {
        real both = dot_product(hinge[k], bin_n .* hinge[j]) - dot_product(straight[k], straight[j]);
        if (A > 0) both -= dot_product(across[k], shrunk .* across[j]);
        products[k, j] = both;
        products[j, k] = both;
      }
    }
  }
  {
    matrix[P + 1, P + 1] scaled = quad_form_diag(products, prior_sd / sigma);
    vector[P + 1] root = diagonal(cholesky_decompose(add_diag(0.5 * (scaled + scaled'), 1)));
    target += -N * log(sigma) - sum(log(root[1:P])) - 0.5 * square(root[P + 1]);
  }
  target += normal_lpdf(sigma | 0, 2) + sigma_raw / sqrt(2.0 * N);
  sigma_area ~ normal(0, 0.5);
  sigma_industry ~ normal(0, 0.5);
  break_raw ~ std_normal();
  if (G > 0) {
    target += normal_lpdf(zero_guess + zero_spread * zero_top[1] | -2, 2) - 0.5 * square(zero_top[2]);
    target += -0.5 * (dot_self(zero_effect) + sum(log1p(square(zero_top[2]) * zero_information)));
    target += dot_product(zeros, zero_odds) - dot_product(stores, log1p_exp(zero_odds));
  }
}
