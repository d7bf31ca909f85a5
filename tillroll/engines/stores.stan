// Log sales on log payroll, with area and industry effects, written from sufficient statistics: no loop over stores.
// The linear terms are theta = (intercept, slope, area coefficients, industry coefficients). Hinges act on bins of payroll.
data {
  int<lower=1> N;
  int<lower=0> A;  // coefficients of the area effect, in a basis that makes its ICAR prior independent normals
  int<lower=0> D;  // coefficients of the industry effect
  int<lower=0> K;  // breakpoints
  int<lower=1> B;  // bins
  real yy;
  vector[2 + A + D] Zy;
  matrix[2 + A + D, 2 + A + D] ZZ;
  vector[B] bin_x;
  vector[B] bin_n;
  vector[B] bin_y;
  matrix[B, 2 + A + D] bin_Z;
  matrix[2, B] bin_line;  // gives the least-squares line of values by bin
  vector[2] line_mean;
  vector[2] line_sd;
  vector[K] break_mean;
  vector[K] break_sd;
  real<lower=0, upper=1> area_centred;  // 1 where data pin the effects down, 0 where the prior does
  real<lower=0, upper=1> industry_centred;
  int<lower=0> G;  // areas of the model of zero sales; 0 leaves it out
  int<lower=0> H;
  matrix[G, H] zero_basis;
  vector[G] zeros;
  vector[G] stores;
}
parameters {
  vector[2] line_raw;
  vector[A] area_raw;
  vector[D] industry_raw;
  vector[K] break_raw;
  vector[K] bend;
  real<lower=0.01> sigma;
  real<lower=0.005> sigma_area;
  real<lower=0.005> sigma_industry;
  real zero_level;
  vector[H] zero_raw;
  real<lower=0> sigma_zero;
}
transformed parameters {
  vector[K] breakpoint = break_mean + break_sd .* break_raw;
  vector[2 + A + D] theta = append_row(line_mean + line_sd .* line_raw,
    append_row(area_raw * pow(sigma_area, 1 - area_centred), industry_raw * pow(sigma_industry, 1 - industry_centred)));
  // The sampled line is the best straight one, and the hinges' own straight part is taken out of it. The two are then
  // uncorrelated, which the sampler needs, and the line's prior means the same with any number of breakpoints.
  for (k in 1:K) theta[1:2] -= bend[k] * (bin_line * fmax(bin_x - breakpoint[k], 0));
}
model {
  real squares = yy - 2 * dot_product(theta, Zy) + dot_product(theta, ZZ * theta);
  if (K > 0) {
    vector[B] hinge = rep_vector(0, B);
    for (k in 1:K) hinge += bend[k] * fmax(bin_x - breakpoint[k], 0);
    squares += dot_product(hinge, bin_n .* hinge - 2 * (bin_y - bin_Z * theta));
  }
  target += -N * log(sigma) - squares / (2 * square(sigma));
  line_raw ~ std_normal();
  area_raw ~ normal(0, pow(sigma_area, area_centred));
  industry_raw ~ normal(0, pow(sigma_industry, industry_centred));
  break_raw ~ std_normal();
  bend ~ std_normal();
  sigma ~ normal(0, 2);
  sigma_area ~ normal(0, 0.5);
  sigma_industry ~ normal(0, 0.5);

  zero_level ~ normal(-2, 2);
  zero_raw ~ std_normal();
  sigma_zero ~ std_normal();
  if (G > 0) {
    vector[G] odds = zero_level + sigma_zero * (zero_basis * zero_raw);
    target += dot_product(zeros, odds) - dot_product(stores, log1p_exp(odds));
  }
}
