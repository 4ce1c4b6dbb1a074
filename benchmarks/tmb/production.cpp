// The production model of docs/production.md, with its usual priors and one index.
#include <TMB.hpp>

template <class Type>
Type objective_function<Type>::operator()() {
  DATA_VECTOR(log_observed);  // each year's catch, and then each year's index
  DATA_VECTOR_INDICATOR(keep, log_observed);
  PARAMETER_VECTOR(x);        // the logarithms of MSY, K, n, three SDs, q and the index's SD
  PARAMETER_VECTOR(log_b);
  PARAMETER_VECTOR(log_f);

  const int steps = 16, years = log_observed.size() / 2;
  const Type h = Type(1) / steps, msy = exp(x(0)), n = exp(x(2)), sd_b = exp(x(3));
  const Type rate = pow(n, n / (n - 1)) / (n - 1) * msy / exp(x(1));

  Type nll = -dnorm(x(2), Type(log(2)), Type(2), true);
  nll -= dnorm(x(7) - x(3), Type(0), Type(2), true) + dnorm(x(5) - x(4), Type(0), Type(2), true);
  nll -= dnorm(log_b(0) - x(1), Type(-0.2234), Type(10), true);
  nll -= dnorm(log_f(0), Type(-0.2234), Type(10), true);
  for (int year = 0; year < years; year++) {
    Type caught = 0;
    for (int k = year * steps; k < (year + 1) * steps; k++) {
      Type growth = rate * (1 - exp((n - 1) * (log_b(k) - x(1)))), f = exp(log_f(k));
      Type next = log_b(k) + h * (growth - f - sd_b * sd_b / 2);
      nll -= dnorm(log_b(k + 1), next, sd_b * sqrt(h), true);
      nll -= dnorm(log_f(k + 1), log_f(k), exp(x(4)) * sqrt(h), true);
      caught += h * f * exp(log_b(k));
    }
    int index = years + year;
    nll -= keep(year) * dnorm(log_observed(year), log(caught), exp(x(5)), true);
    nll -= keep(index) * dnorm(log_observed(index), x(6) + log_b(year * steps), exp(x(7)), true);
  }
  Type biomass = exp(log_b(years * steps));
  ADREPORT(msy);
  ADREPORT(biomass);
  return nll;
}
