// The store model as the paper states it, a row for each store, with the priors of tillroll/engines/stores.stan.
data {
  int N;
  int M;  // stores to impute
  int A;
  int D;
  int K;
  int areas;
  int industries;
  vector[N] y;
  vector[N + M] x;
  array[N + M] int area;
  array[N + M] int industry;
  matrix[areas, A] area_basis;
  matrix[industries, D] industry_basis;
  vector[2] line_mean;
  vector[2] line_sd;
  vector[K] break_mean;
  vector[K] break_sd;
}
transformed data {
  vector[N] seen_x = x[1:N];
  array[N] int seen_area = area[1:N];
  array[N] int seen_industry = industry[1:N];
}
parameters {
  vector[2] line_raw;
  vector[A] area_raw;
  vector[D] industry_raw;
  vector[K] break_raw;
  vector[K] bend;
  real<lower=0.01> sigma;
  real<lower=0> sigma_area;
  real<lower=0> sigma_industry;
}
transformed parameters {
  vector[K] breakpoint = break_mean + break_sd .* break_raw;
  vector[areas] area_effect = area_basis * area_raw;
  vector[industries] industry_effect = industry_basis * industry_raw;
  vector[2] line = line_mean + line_sd .* line_raw;
  for (k in 1:K) {
    line[1] -= bend[k] * mean(fmax(seen_x - breakpoint[k], 0));
    line[2] -= bend[k] * dot_product(seen_x, fmax(seen_x - breakpoint[k], 0)) / dot_self(seen_x);
  }
}
model {
  vector[N] mu = line[1] + line[2] * seen_x + area_effect[seen_area] + industry_effect[seen_industry];
  for (k in 1:K) mu += bend[k] * fmax(seen_x - breakpoint[k], 0);
  y ~ normal(mu, sigma);
  line_raw ~ std_normal();
  area_raw ~ normal(0, sigma_area);
  industry_raw ~ normal(0, sigma_industry);
  break_raw ~ std_normal();
  bend ~ std_normal();
  sigma ~ normal(0, 2);
  sigma_area ~ normal(0, 0.5);
  sigma_industry ~ normal(0, 0.5);
}
generated quantities {
  vector[areas] imputed = rep_vector(0, areas);
  for (m in (N + 1):(N + M)) {
    real mu = line[1] + line[2] * x[m] + area_effect[area[m]] + industry_effect[industry[m]];
    for (k in 1:K) mu += bend[k] * fmax(x[m] - breakpoint[k], 0);
    imputed[area[m]] += exp(normal_rng(mu, sigma));
  }
}
